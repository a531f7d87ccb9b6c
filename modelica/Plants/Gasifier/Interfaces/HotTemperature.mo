within Plants.Gasifier.Interfaces;
type HotTemperature = Units.Temperature(min = 300, max = 4000, nominal = 1000) "Temperature inside the reactor";
