within Plants.Benchmarks;
model LinearExample "Linear plant with two states, whose one input is the noise"
  parameter Real x1Start = 0 "First state at the start";
  parameter Real x2Start = 0 "Second state at the start";

  input Real w(start = 0, min = -100, max = 100, nominal = 1) "Disturbance";
  output Real x1(start = x1Start, fixed = true, min = -1000, max = 1000, nominal = 1) "Slow state";
  output Real x2(start = x2Start, fixed = true, min = -1000, max = 1000, nominal = 1) "Fast state";
  output Real y(min = -4000, max = 4000, nominal = 1) "Measured combination";
equation
  // With w held for 1 s, this is x[k + 1] = [0.99, 0.2; -0.1, 0.3]*x[k] + {0, w}.
  der(x1) = 0.01022460*x1 + 0.33892832*x2 - 0.20126676*w;
  der(x2) = -0.16946416*x1 - 1.15907810*x2 + 1.68457825*w;
  y = x1 - 3*x2;
  annotation (
    experiment(StopTime = 200, Interval = 1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-80, -60}, {80, 60}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Text(extent = {{-70, -25}, {70, 25}}, textString = "A x + B w"),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-28, -18}, {28, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-27, -3}, {27, 3}}, textString = "x1, x2"),
      Line(points = {{0, 40}, {0, 18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "w"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{40, -56}, {100, -50}}, textString = "x1, x2, y")}),
    Documentation(info = "<html><p>On this plant the Kalman filter is the best linear estimator, so it is a
      yardstick for the others. The diagram only illustrates its equations: it has no components.</p></html>"));
end LinearExample;
