within Plants.Lab;
model TwoHeaters "Two heaters on one board that warm each other, each with a temperature sensor"
  parameter Units.Power power1(min = 0) = 3 "Heater 1 at 100%";
  parameter Units.Power power2(min = 0) = 2 "Heater 2 at 100%";
  parameter Real capacity(unit = "J/K", min = 0) = 6 "Heat capacity of each heater";
  parameter Units.ThermalConductance loss(min = 0) = 0.04 "From each heater to the room";
  parameter Units.ThermalConductance coupling(min = 0) = 0.02 "From one heater to the other";
  parameter Units.Time lag(min = 0) = 15 "Time constant of each sensor";
  parameter Real offset(unit = "K", nominal = 2) = 0 "What sensor 2 reads above sensor 1 at the same temperature";
  parameter Units.Temperature room(displayUnit = "degC", min = 230, max = 350) = 294.15 "Room temperature";

  input Real Q1(unit = "%", start = 0, min = 0, max = 100, nominal = 50) "Power of heater 1";
  input Real Q2(unit = "%", start = 0, min = 0, max = 100, nominal = 50) "Power of heater 2";
  output Units.Temperature T1(displayUnit = "degC", min = 200, max = 500) "Temperature at sensor 1";
  output Units.Temperature T2(displayUnit = "degC", min = 200, max = 500) "Temperature at sensor 2";
  output Units.Temperature core1(displayUnit = "degC") "Temperature inside heater 1";
  output Units.Temperature core2(displayUnit = "degC") "Temperature inside heater 2";

  Units.Power exchange = coupling*(heater1.rise - heater2.rise) "From heater 1 to heater 2";
  Components.Heater heater1(capacity = capacity, loss = loss, lag = lag, heat = power1*Q1/100 - exchange)
    annotation (Placement(transformation(extent = {{-55, -20}, {-15, 20}})));
  Components.Heater heater2(capacity = capacity, loss = loss, lag = lag, heat = power2*Q2/100 + exchange)
    annotation (Placement(transformation(extent = {{15, -20}, {55, 20}})));
equation
  T1 = room + heater1.sensed;
  T2 = room + heater2.sensed + offset;
  core1 = room + heater1.rise;
  core2 = room + heater2.rise;
  annotation (
    experiment(StopTime = 900, Interval = 1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-80, -80}, {80, 80}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Line(points = {{-60, 0}, {-40, 40}, {-10, -40}, {15, 40}, {45, -40}, {60, 0}}, color = {191, 0, 0}),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Line(points = {{-19, 0}, {19, 0}}, color = {191, 0, 0}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-18, 2}, {18, 8}}, textString = "exchange"),
      Line(points = {{-45, -34}, {-45, -16}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-55, -42}, {-35, -36}}, textString = "Q1"),
      Line(points = {{-25, -16}, {-25, -34}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-35, -42}, {-15, -36}}, textString = "T1"),
      Line(points = {{25, -34}, {25, -16}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{15, -42}, {35, -36}}, textString = "Q2"),
      Line(points = {{45, -16}, {45, -34}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{35, -42}, {55, -36}}, textString = "T2")}),
    Documentation(info = "<html><p>Each heater loses heat to the room and to the other. Each sensor lags behind its
      heater.</p></html>"));
end TwoHeaters;
