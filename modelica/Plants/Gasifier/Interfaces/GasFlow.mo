within Plants.Gasifier.Interfaces;
type GasFlow = Units.MolarFlowRate(min = 0, max = 20, nominal = 1) "Flow of gas, without its char";
