within Plants.Gasifier.Components;
model GasCell "Stirred volume of reacting gas and char at constant pressure"
  import Plants.Gasifier.Data.FirstGuess;
  outer Conditions conditions;
  parameter Integer nInlets = 1 "Number of inflows";
  parameter Units.Volume volume "Volume";
  parameter Real guess[17] "First guess of the steady state, as a row of Data.FirstGuess";
  Interfaces.GasInlet inlet[nInlets]
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.HeatPort port
    annotation (Placement(transformation(extent = {{-10, -110}, {10, -90}})));

  Interfaces.Content y[13](start = guess[1:13], max = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 5})
    "Species per mole of gas";
  Interfaces.HotTemperature T(start = guess[FirstGuess.gasColumn]) "Temperature of gas and particles";
  Interfaces.GasFlow F(start = guess[FirstGuess.flowColumn]) "Outflow";
protected
  // Local names, because rumoca does not resolve an outer reference inside a function call.
  parameter Units.Pressure P = conditions.P;
  parameter Units.Length d0 = conditions.d0;
  parameter Units.Density rhoC = conditions.rhoC;
  parameter Units.Diffusivity D0 = conditions.D0;
  parameter Units.MolarHeatCapacity cpFlyAsh = conditions.cpFlyAsh;
  Units.Ratio activity = conditions.activity;

  Units.Amount n(start = 0.05, nominal = 0.05) "Gas held";
  Units.MolarEnergy h[13](each nominal = 1e5) "Enthalpy of each species";
  Units.MolarFlowRate made[13] "Net production of each species";
  Units.MolarFlowRate supply[13] "Inflow and production of each species";
  Units.MolarFlowRate gasSupply(start = guess[FirstGuess.flowColumn]) "Inflow and production of gas";
  Real heating(unit = "K/s", nominal = 1e3) "Rise of the temperature";
initial equation
  der(y) = zeros(13);
  der(T) = 0;
  assert(min(y) > -1e-6, "the steady state found has a negative x or charLoad; start nearer the default inputs");
equation
  n = P*volume/(Constants.Rgas*T);
  h = Functions.enthalpies(T, cpFlyAsh);
  made = n*(Functions.gasProduction(y, T, P) + Functions.charProduction(y, T, P, activity, d0, rhoC, D0));
  supply = inlet.F*inlet.y + made;
  // From the inlets' F, not from sum(supply), so that an error in the sum of the fractions washes out.
  gasSupply = sum(inlet.F) + sum(made[1:12]);
  heating = (inlet.F*inlet.h - supply*h + port.Q)/(n*(y*Functions.heatCapacities(T, cpFlyAsh)));

  der(y) = (supply - y*gasSupply)/n;
  der(T) = heating;
  F = gasSupply + n*heating/T "Gas that expands is pushed out";

  outlet.F = F;
  outlet.y = y;
  outlet.h = y*h;
  port.T = T;
  assert(noEvent(F > 0), "gasFlow is reversed in a cell, which the network does not model", AssertionLevel.warning);
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Line(points = {{0, 0}, {0, -100}}, color = {191, 0, 0}),
      Ellipse(extent = {{-75, -75}, {75, 75}}, fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The balances of the species and of energy, for one node.</p></html>"));
end GasCell;
