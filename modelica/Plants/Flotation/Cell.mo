within Plants.Flotation;
model Cell "One flotation cell, to couple with others; by default the first of the bank"
  extends Interfaces.PartialPlant;
  parameter Units.MassConcentration solidsStart = 64.5 "Solids at the start";
  parameter Units.MassConcentration liquidStart = 956.8 "Liquid at the start";
  parameter Units.MassConcentration ashStart = 23.7 "Ash at the start";

  input Interfaces.Solids solidsIn(start = 102.35600032) "Coal and ash in the feed";
  input Interfaces.Liquid liquidIn(start = 921.20400284) "Liquid in the feed";
  input Interfaces.Ash ashIn(start = 25.07722008) "Ash in the feed";
  input Units.Fraction RIn(start = 0, nominal = 1) "Solids recovered upstream";
  input Units.MassFlowRate SIn(displayUnit = "t/h", start = 0, min = 0, max = 300, nominal = 30)
    "Solids in the froth upstream";
  input Units.MassFlowRate AIn(displayUnit = "t/h", start = 0, min = 0, max = 100, nominal = 3)
    "Ash in the froth upstream";
  output Interfaces.Solids solids "Coal and ash in the cell and its underflow";
  output Interfaces.Liquid liquid "Liquid in the cell and its underflow";
  output Interfaces.Ash ash "Ash in the cell and its underflow";
  output Units.VolumeFlowRate q(displayUnit = "m3/min", min = 0, max = 1, nominal = 0.3) "Underflow";
  output Units.Fraction R(nominal = 1) "Solids recovered here and upstream";
  output Units.MassFlowRate S(displayUnit = "t/h", min = 0, max = 300, nominal = 30)
    "Solids in the froth here and upstream";
  output Units.MassFlowRate A(displayUnit = "t/h", min = 0, max = 100, nominal = 3)
    "Ash in the froth here and upstream";

  Components.Tank tank(
    V = V, rhoLiquid = rhoLiquid, rhoSolids = rhoSolids, beta = beta,
    ashLow = ashLow, ashHigh = ashHigh,
    recoveryMid = recoveryMid, recoveryWidth = recoveryWidth,
    rate = scaleUp*k, cInf = cInf, ashFactor = m,
    solidsStart = solidsStart, liquidStart = liquidStart, ashStart = ashStart)
    annotation (Placement(transformation(extent = {{-30, -30}, {30, 30}})));
equation
  tank.inlet.q = feedFlow;
  tank.inlet.solids = solidsIn;
  tank.inlet.liquid = liquidIn;
  tank.inlet.ash = ashIn;
  tank.inlet.R = RIn;
  tank.inlet.S = SIn;
  tank.inlet.A = AIn;

  solids = tank.solids;
  liquid = tank.liquid;
  ash = tank.ash;
  q = tank.outlet.q;
  R = tank.outlet.R;
  S = tank.outlet.S;
  A = tank.outlet.A;
  annotation (
    experiment(StopTime = 3600, Interval = 60, Tolerance = 1e-8),
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-80, -80}, {80, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-80, 40}, {80, 70}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -55}}),
      Rectangle(extent = {{-30, -62}, {30, -48}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-55, -10}, {-35, 10}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{30, 0}, {50, 20}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Its inputs and outputs are plain signals, so that several of its FMUs can be
      coupled in series.</p></html>"));
end Cell;
