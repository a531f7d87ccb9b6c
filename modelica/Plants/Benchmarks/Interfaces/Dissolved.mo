within Plants.Benchmarks.Interfaces;
type Dissolved = Units.MassConcentration(displayUnit = "mg/l", min = 0) "Matter dissolved or suspended in water";
