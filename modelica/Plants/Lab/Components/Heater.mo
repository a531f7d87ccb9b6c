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
end Heater;
