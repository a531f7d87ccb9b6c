within Plants.Lab.Components;
model Heater "Transistor on a heat sink, with a slow sensor against it"
  parameter Real capacity(unit = "J/K") "Heat capacity";
  parameter Units.ThermalConductance loss "Conductance to the room";
  parameter Units.Time lag "Time constant of the sensor";
  input Units.Power heat "Electric power, and what the other heater passes on";
  Real rise(unit = "K", start = 0, fixed = true, min = -100, max = 200, nominal = 10) "Heater above the room";
  Real sensed(unit = "K", start = 0, fixed = true, min = -100, max = 200, nominal = 10) "Sensor above the room";
equation
  capacity*der(rise) = heat - loss*rise;
  lag*der(sensed) = rise - sensed;
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-80, -80}, {80, 80}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Line(points = {{-60, 0}, {-40, 40}, {-10, -40}, {15, 40}, {45, -40}, {60, 0}}, color = {191, 0, 0}),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Two first-order lags: the heater above the room, and the sensor behind the
      heater.</p></html>"));
end Heater;
