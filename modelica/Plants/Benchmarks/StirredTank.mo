within Plants.Benchmarks;
model StirredTank "Klatt-Engell reactor: A -> B -> C and 2 A -> D in a cooled stirred tank"
  import Plants.Benchmarks.Interfaces.HourlyHeat;
  import Plants.Benchmarks.Interfaces.Molarity;
  parameter Units.Volume VR(displayUnit = "l") = 10.01e-3 "Volume of the reactor";
  parameter Units.Density rho = 934.2 "Density of the mixture";
  parameter Units.SpecificHeatCapacity cp = 3010 "Heat capacity of the mixture";
  parameter Units.Mass mK = 5 "Mass of coolant";
  parameter Units.SpecificHeatCapacity cpK = 2000 "Heat capacity of the coolant";
  parameter Units.Area AR = 0.215 "Cooled area";
  parameter Units.HeatTransferCoefficient kw = 1120 "Heat transfer to the jacket";
  parameter Molarity CA0 = 5100 "A in the feed";
  parameter Units.Temperature T0(displayUnit = "degC") = 403.15 "Temperature of the feed";
  parameter Units.Rate k10(displayUnit = "1/h") = 1.287e12/3600 "Frequency factor of A -> B";
  parameter Units.Rate k20(displayUnit = "1/h") = 1.287e12/3600 "Frequency factor of B -> C";
  parameter Units.SecondOrderRate k30 = 9.043e6/3600 "Frequency factor of 2 A -> D";
  parameter Units.Temperature theta[3] = {9758.3, 9758.3, 8560} "Activation temperatures";
  parameter Units.MolarEnergy dH[3] = {4200, -11000, -41850} "Enthalpies of reaction, per mole consumed";
  parameter Units.Ratio alpha(min = 0) = 1 "Uncertain factor on the activation temperature of 2 A -> D";
  parameter Units.Ratio beta(min = 0) = 1 "Uncertain factor on the rate of A -> B";
  parameter Molarity CAStart = 800 "A at the start";
  parameter Molarity CBStart = 500 "B at the start";
  parameter Units.Temperature TRStart(displayUnit = "degC") = 407.29 "Reactor temperature at the start";
  parameter Units.Temperature TKStart(displayUnit = "degC") = 403.15 "Jacket temperature at the start";

  input Units.Rate F(displayUnit = "1/h", start = 30/3600, min = 5/3600, max = 100/3600, nominal = 30/3600)
    "Feed over the reactor's volume";
  input HourlyHeat Qdot(start = -6000/3.6, min = -8500/3.6, max = 0, nominal = 2000/3.6) "Heat to the jacket";
  output Molarity CA(start = CAStart, fixed = true, max = 6000, nominal = 1000) "Reactant A";
  output Molarity CB(start = CBStart, fixed = true, max = 6000, nominal = 1000) "Product B";
  output Units.Temperature TR(displayUnit = "degC", start = TRStart, fixed = true, min = 323.15, max = 453.15, nominal = 400)
    "Reactor temperature";
  output Units.Temperature TK(displayUnit = "degC", start = TKStart, fixed = true, min = 323.15, max = 453.15, nominal = 400)
    "Jacket temperature";

  Units.ReactionRate r[3] "Rates of the three reactions";
  Units.Power cooling = kw*AR*(TR - TK) "Heat from the reactor to the jacket";
equation
  r[1] = beta*Functions.arrhenius(k10, theta[1], TR)*CA;
  r[2] = Functions.arrhenius(k20, theta[2], TR)*CB;
  r[3] = Functions.arrhenius(k30, alpha*theta[3], TR)*CA^2;

  der(CA) = F*(CA0 - CA) - r[1] - r[3];
  der(CB) = -F*CB + r[1] - r[2];
  der(TR) = F*(T0 - TR) - (dH*r + cooling/VR)/(rho*cp);
  der(TK) = (Qdot + cooling)/(mK*cpK);
  annotation (
    experiment(StopTime = 900, Interval = 18, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-28, -18}, {28, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-27, -3}, {27, 3}}, textString = "jacketed reactor"),
      Line(points = {{0, 40}, {0, 18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "F, Qdot"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{40, -56}, {100, -50}}, textString = "CA, CB, TR, TK")}),
    Documentation(info = "<html><p>The feed rate and the heat to the jacket set the yield of B. The diagram only
      illustrates its equations: it has no components.</p></html>"));
end StirredTank;
