within Plants.Flotation;
model Bank "Five coal flotation cells in series"
  extends Interfaces.PartialPlant;
  constant Integer n = 5 "Number of cells";
  parameter Units.Price frotherPrice = 2.5 "Price of frother";
  parameter Units.Price collectorPrice = 0.8 "Price of collector";
  parameter Units.Price coalPrice = 0.05 "Price of the ash-free coal in the froth";
  parameter Units.MassConcentration solidsStart[n] = {64.5, 42.0, 31.8, 24.4, 21.5} "Solids at the start";
  parameter Units.MassConcentration liquidStart[n] = {956.8, 975.7, 991.6, 994.2, 983.3} "Liquid at the start";
  parameter Units.MassConcentration ashStart[n] = {23.7, 21.7, 20.7, 18.4, 15.8} "Ash at the start";

  input Units.Fraction feedSolidsFraction(start = 0.1, min = 0.02, max = 0.3, nominal = 0.1)
    "Solids in the feed, by mass";
  input Units.Fraction feedAshFraction(start = 0.245, min = 0.04, max = 0.75, nominal = 0.245)
    "Ash in the feed's solids, by mass";
  output Interfaces.Solids solids[n] "Coal and ash in each cell";
  output Interfaces.Liquid liquid[n] "Liquid in each cell";
  output Interfaces.Ash ash[n] "Ash in each cell";

  Units.VolumeFlowRate q[n](each displayUnit = "m3/min", each nominal = 0.3) "Underflow of each cell";
  Units.Fraction R[n] "Solids recovered up to each cell";
  Units.MassFlowRate S[n](each displayUnit = "t/h", each nominal = 30) "Solids in the froth up to each cell";
  Units.MassFlowRate A[n](each displayUnit = "t/h", each nominal = 3) "Ash in the froth up to each cell";
  Units.CashFlow profit(nominal = 1) "Value of the clean coal less the cost of the reagents";

  Components.Feed feed(
    rhoLiquid = rhoLiquid, rhoSolids = rhoSolids,
    q = feedFlow, solidsFraction = feedSolidsFraction, ashFraction = feedAshFraction)
    annotation (Placement(transformation(extent = {{-71, -16}, {-39, 16}})));
  Components.Tank cell[n](
    each V = V, each rhoLiquid = rhoLiquid, each rhoSolids = rhoSolids, each beta = beta,
    each ashLow = ashLow, each ashHigh = ashHigh,
    each recoveryMid = recoveryMid, each recoveryWidth = recoveryWidth,
    each rate = scaleUp*k, each cInf = cInf, each ashFactor = m,
    solidsStart = solidsStart, liquidStart = liquidStart, ashStart = ashStart)
    annotation (Placement(transformation(extent = {{-5, -20}, {35, 20}})));
equation
  connect(feed.outlet, cell[1].inlet)
    annotation (Line(points = {{-39, 0}, {-5, 0}}, color = {0, 114, 178}));
  for i in 2:n loop
    connect(cell[i - 1].outlet, cell[i].inlet)
      annotation (Line(points = {{35, 0}, {50, 0}, {50, -30}, {-20, -30}, {-20, 0}, {-5, 0}}, color = {0, 114, 178}));
  end for;

  for i in 1:n loop
    solids[i] = cell[i].solids;
    liquid[i] = cell[i].liquid;
    ash[i] = cell[i].ash;
    q[i] = cell[i].outlet.q;
    R[i] = cell[i].outlet.R;
    S[i] = cell[i].outlet.S;
    A[i] = cell[i].outlet.A;
  end for;
  profit = coalPrice*(S[n] - A[n]) - feedFlow*feed.outlet.solids*(frotherPrice*frother + collectorPrice*collector);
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
    Documentation(info = "<html><p>The underflow of each cell feeds the next. The cells are one array, so the line
      from its outlet back to its inlet stands for the four links between them.</p></html>"));
end Bank;
