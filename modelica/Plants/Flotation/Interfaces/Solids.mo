within Plants.Flotation.Interfaces;
type Solids = Units.MassConcentration(min = 0, max = 400, nominal = 50) "Coal and ash in a volume of pulp";
