within Plants.Benchmarks.Interfaces;
type Molarity = Units.Concentration(displayUnit = "kmol/m3", min = 0) "Amount in a volume; 1 kmol/m3 is 1 mol/l";
