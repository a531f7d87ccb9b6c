within Plants.Gasifier.Components;
model WallRing "Ring of insulated refractory under a running film of slag, both at one temperature"
  import Plants.Gasifier.Data.FirstGuess;
  outer Conditions conditions;
  parameter Units.Area area "Inner surface";
  parameter Real guess[17] "First guess of the steady state, as a row of Data.FirstGuess";
  input Units.MassFlowRate deposit "Ash that lands on the ring";
  Interfaces.SlagInlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.SlagOutlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.HeatPort port
    annotation (Placement(transformation(extent = {{-10, 90}, {10, 110}})));

  Interfaces.HotTemperature T(start = guess[FirstGuess.wallColumn]) "Temperature of the hot face";
  Interfaces.Thickness s(start = guess[FirstGuess.slagColumn]) "Thickness of the film";
  Units.Viscosity mu(displayUnit = "Pa.s", start = 1) "Viscosity of the slag";
  Units.Power loss(nominal = 1e3) "Heat lost through the insulation";
initial equation
  der(T) = 0;
  der(s) = 0;
equation
  mu = 10^(4.468*conditions.SR^2 + 12659/T - 8.44);
  outlet.M = 2*Constants.pi*conditions.R*conditions.rhoS^2*Constants.g*s^3/(3*mu);
  loss = area*(T - conditions.Tc)/(1/conditions.U + s/conditions.kslag);

  der(s) = (inlet.M + deposit - outlet.M)/(conditions.rhoS*area);
  der(T) = (port.Q - loss + conditions.cs*(inlet.M*(inlet.T - T) + deposit*(conditions.TsolidIn - T)))
    /(area*(conditions.Cw + conditions.rhoS*conditions.cs*s));
  outlet.T = T;
  port.T = T;
  annotation (
    Icon(graphics = {
      Line(points = {{0, 100}, {0, 0}}, color = {191, 0, 0}),
      Rectangle(extent = {{-90, -70}, {90, -15}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-100, -15}, {100, 15}}, fillColor = {140, 95, 40}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, -120}, {150, -80}}, textString = "%name")}),
    Documentation(info = "<html><p>The balances of heat and of slag, for one node of the wall.</p></html>"));
end WallRing;
