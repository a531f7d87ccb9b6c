within Plants.Benchmarks;
model GasPhaseReactor "Batch reaction 2 A -> B, in pressures without a stated unit"
  parameter Units.Rate kr(min = 0) = 16 "Rate constant, per unit of pressure";
  parameter Real pAStart = 0.1 "Partial pressure of A at the start";
  parameter Real pBStart = 4.5 "Partial pressure of B at the start";

  output Real pA(start = pAStart, fixed = true, min = 0, max = 100, nominal = 0.1) "Partial pressure of A";
  output Real pB(start = pBStart, fixed = true, min = 0, max = 100, nominal = 4.5) "Partial pressure of B";
  output Real pTotal(min = 0, max = 200, nominal = 4.5) "Total pressure";
equation
  der(pA) = -2*kr*pA^2;
  der(pB) = kr*pA^2;
  pTotal = pA + pB;
  annotation (
    experiment(StopTime = 10, Interval = 0.1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-28, -18}, {28, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-27, -3}, {27, 3}}, textString = "2 A to B"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{40, -56}, {100, -50}}, textString = "pA, pB, pTotal")}),
    Documentation(info = "<html><p>The total pressure alone does not say at once how much of it is A, which tests an
      estimator's bounds. The diagram only illustrates its equations: it has no components.</p></html>"));
end GasPhaseReactor;
