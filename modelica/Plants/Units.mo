within Plants;
package Units "SI types, so that the plants need no other library"
  // Space and time
  type Length = Real(unit = "m");
  type Area = Real(unit = "m2");
  type Volume = Real(unit = "m3");
  type Time = Real(unit = "s");
  type Rate = Real(unit = "1/s");
  type Velocity = Real(unit = "m/s");
  type Acceleration = Real(unit = "m/s2");
  type AngularVelocity = Real(unit = "rad/s", displayUnit = "rpm");

  // Matter
  type Mass = Real(unit = "kg");
  type Amount = Real(unit = "mol");
  type MolarMass = Real(unit = "kg/mol");
  type Density = Real(unit = "kg/m3");
  type MassConcentration = Real(unit = "kg/m3");
  type Concentration = Real(unit = "mol/m3");
  type Ratio = Real(unit = "1");
  type Fraction = Real(unit = "1", min = 0, max = 1);
  type Dose = Real(unit = "kg/kg", displayUnit = "g/kg");

  // Flow
  type MassFlowRate = Real(unit = "kg/s");
  type MolarFlowRate = Real(unit = "mol/s");
  type VolumeFlowRate = Real(unit = "m3/s");
  type Pressure = Real(unit = "Pa", displayUnit = "kPa", nominal = 1e5);
  type Viscosity = Real(unit = "Pa.s", displayUnit = "mPa.s");
  type Diffusivity = Real(unit = "m2/s");

  // Heat
  type Temperature = Real(unit = "K", min = 0, nominal = 300);
  type Power = Real(unit = "W");
  type SpecificEnergy = Real(unit = "J/kg");
  type MolarEnergy = Real(unit = "J/mol");
  type SpecificHeatCapacity = Real(unit = "J/(kg.K)");
  type MolarHeatCapacity = Real(unit = "J/(mol.K)");
  type VolumetricHeatCapacity = Real(unit = "J/(m3.K)");
  type SurfaceHeatCapacity = Real(unit = "J/(m2.K)");
  type HeatTransferCoefficient = Real(unit = "W/(m2.K)");
  type ThermalConductance = Real(unit = "W/K");
  type ThermalConductivity = Real(unit = "W/(m.K)");

  // Reactions
  type ReactionRate = Real(unit = "mol/(m3.s)");
  type SecondOrderRate = Real(unit = "m3/(mol.s)");

  // Money
  type Price = Real(unit = "USD/kg");
  type CashFlow = Real(unit = "USD/s");
end Units;
