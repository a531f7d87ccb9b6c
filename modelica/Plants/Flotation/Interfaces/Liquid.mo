within Plants.Flotation.Interfaces;
type Liquid = Units.MassConcentration(min = 600, max = 1100, nominal = 1000) "Liquid in a volume of pulp";
