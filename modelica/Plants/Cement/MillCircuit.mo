within Plants.Cement;
model MillCircuit "Ball mill with a separator that returns the coarse cement"
  parameter Units.Time Tf(displayUnit = "h") = 720 "Time constant of the product flow";
  parameter Units.Time Tr(displayUnit = "h") = 180 "Time constant of the recycle flow";
  parameter Units.Rate p1(displayUnit = "1/h") = 1/180 "Outflow per unit of load in a nearly empty mill";
  parameter Real p2(unit = "1/kg") = 1.25e-5 "Inverse of the load at which the outflow peaks, at hardness 1";
  parameter Units.AngularVelocity vMax = 200*Constants.pi/30 "Separator speed of the largest recycled share";
  parameter Interfaces.Tonnage productStart = 50/3.6 "Product flow at the start";
  parameter Interfaces.Tonnage recycleStart = 50/3.6 "Recycle flow at the start";
  parameter Units.Mass loadStart(displayUnit = "t") = 50000 "Load at the start";

  input Interfaces.Tonnage feed(start = 35, min = 0, max = 200, nominal = 35) "Fresh clinker";
  input Units.AngularVelocity separatorSpeed(start = 140*Constants.pi/30, min = 0, max = 30, nominal = 15)
    "Separator speed";
  input Units.Ratio hardness(start = 1, min = 0.2, max = 3, nominal = 1) "Clinker hardness, relative to the usual";
  output Interfaces.Tonnage product(min = 0, max = 500, nominal = 35) "Finished cement";
  output Interfaces.Tonnage recycle(min = 0, max = 500, nominal = 100) "Coarse cement returned to the mill";
  output Units.Mass load(displayUnit = "t", min = 0, max = 5e5, nominal = 5e4) "Material in the mill";

  Components.Mill mill(p1 = p1, p2 = p2, feed = feed, hardness = hardness, load(start = loadStart, fixed = true))
    annotation (Placement(transformation(extent = {{-64, 6}, {-36, 34}})));
  Components.Separator separator(vMax = vMax, speed = separatorSpeed)
    annotation (Placement(transformation(extent = {{-14, 6}, {14, 34}})));
  Components.Conveyor productLine(T = Tf, outflow(start = productStart, fixed = true, nominal = 35))
    annotation (Placement(transformation(extent = {{41, 6}, {69, 34}})));
  Components.Conveyor recycleLine(T = Tr, outflow(start = recycleStart, fixed = true, nominal = 100))
    annotation (Placement(transformation(extent = {{-21, -44}, {-49, -16}})));
equation
  connect(mill.outflow, separator.inflow)
    annotation (Line(points = {{-36, 20}, {-14, 20}}, color = {140, 95, 40}));
  connect(separator.fines, productLine.inflow)
    annotation (Line(points = {{14, 20}, {41, 20}}, color = {140, 95, 40}));
  connect(separator.coarse, recycleLine.inflow)
    annotation (Line(points = {{0, 6}, {0, -30}, {-21, -30}}, color = {140, 95, 40}));
  connect(recycleLine.outflow, mill.recycle)
    annotation (Line(points = {{-49, -30}, {-80, -30}, {-80, 20}, {-64, 20}}, color = {140, 95, 40}));

  product = productLine.outflow;
  recycle = recycleLine.outflow;
  load = mill.load;
  annotation (
    experiment(StopTime = 43200, Interval = 36, Tolerance = 1e-8),
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-80, -55}, {80, 55}}, fillColor = {235, 220, 185}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-60, -50}, {-25, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-18, -50}, {17, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{25, -50}, {60, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Fresh clinker and the recycle enter the mill. The separator sends the fine cement
      on as product, and the rest back. The load and the hardness are what a soft sensor estimates.</p></html>"));
end MillCircuit;
