within Plants.Cement;
model SectorForm "The mill circuit as its observer sees it: linear once two premises are given"
  // The nominal values are 1 t/h and 1 t, the units in which the paper designs its gains.
  parameter Units.Time Tf(displayUnit = "h") = 720 "Time constant of the product flow";
  parameter Units.Time Tr(displayUnit = "h") = 180 "Time constant of the recycle flow";
  parameter Units.Rate p1(displayUnit = "1/h") = 1/180 "Outflow per unit of load in a nearly empty mill";
  parameter Real p2(unit = "1/kg") = 1.25e-5 "Inverse of the load at which the outflow peaks, at hardness 1";
  parameter Units.AngularVelocity vMax = 200*Constants.pi/30 "Separator speed of the largest recycled share";

  input Interfaces.Tonnage feed(start = 35, min = 0, max = 200, nominal = 35) "Fresh clinker";
  input Units.AngularVelocity separatorSpeed(start = 14.660765716752369, min = 0, max = 30, nominal = 15)
    "Separator speed";
  input Units.Ratio hardness(start = 1, min = 0.2, max = 3, nominal = 1) "Clinker hardness, relative to the usual";
  input Units.Rate z1(displayUnit = "1/h", start = 0.003, min = 2/3600, max = 20/3600, nominal = 0.003) "First premise";
  input Interfaces.Tonnage z2(start = 112, min = 90/3.6, max = 440/3.6, nominal = 100) "Second premise";
  output Interfaces.Tonnage product(start = 50/3.6, fixed = true, min = 0, max = 500, nominal = 1/3.6)
    "Finished cement";
  output Interfaces.Tonnage recycle(start = 50/3.6, fixed = true, min = 0, max = 500, nominal = 1/3.6)
    "Coarse cement returned to the mill";
  output Units.Mass load(displayUnit = "t", start = 5e4, fixed = true, min = 0, max = 5e5, nominal = 1000)
    "Material in the mill";

  Units.Rate z1Law(displayUnit = "1/h") = p1*exp(-p2*hardness*load)
    "The z1 that makes this form exact: outflow per unit of load";
  Interfaces.Tonnage z2Law = separator.coarse/hardness "The z2 that makes it exact: coarse flow per unit of hardness";

  Components.Separator separator(vMax = vMax, speed = separatorSpeed);
equation
  separator.inflow = z1Law*load;
  Tf*der(product) = z1*load - z2*hardness - product;
  Tr*der(recycle) = z2*hardness - recycle;
  der(load) = feed + recycle - z1*load;
  annotation (
    experiment(StopTime = 3600, Interval = 36, Tolerance = 1e-8),
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-80, -55}, {80, 55}}, fillColor = {235, 220, 185}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-60, -50}, {-25, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-18, -50}, {17, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{25, -50}, {60, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-34, -18}, {-4, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-33, -3}, {-5, 3}}, textString = "mill"),
      Rectangle(extent = {{4, -18}, {34, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{5, -3}, {33, 3}}, textString = "separator"),
      Line(points = {{-4, 0}, {4, 0}}, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{19, -18}, {19, -30}, {-19, -30}, {-19, -18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-30, -38}, {30, -32}}, textString = "recycle"),
      Rectangle(extent = {{-60, -42}, {60, 24}}),
      Line(points = {{0, 40}, {0, 24}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "feed, separatorSpeed, hardness, z1, z2"),
      Line(points = {{60, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{40, -56}, {100, -50}}, textString = "product, recycle, load")}),
    Documentation(info = "<html><p>The Takagi-Sugeno observer is designed on this form. The diagram only illustrates
      its equations: it has no components.</p></html>"));
end SectorForm;
