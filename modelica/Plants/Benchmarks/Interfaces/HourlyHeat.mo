within Plants.Benchmarks.Interfaces;
type HourlyHeat = Units.Power(displayUnit = "kJ/h") "Heat supplied";
