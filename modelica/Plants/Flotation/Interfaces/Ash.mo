within Plants.Flotation.Interfaces;
type Ash = Units.MassConcentration(min = 0, max = 300, nominal = 25) "Ash in a volume of pulp";
