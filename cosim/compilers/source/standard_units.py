"""The Standard Library's unit types: a unit, any further attributes, and the types that have them.

The names and attributes are those of the Modelica Association's releases 3.2.3 and 4.1.0. Complex types are left out.
"""

SI = """
1: DimensionlessRatio PerUnit VolumeFraction Emissivity SpectralEmissivity DirectionalSpectralEmissivity
  ReynoldsNumber PrandtlNumber NusseltNumber GrashofNumber RayleighNumber PecletNumber BiotNumber FourierNumber
  StantonNumber SchmidtNumber LewisNumber MachNumber FroudeNumber EulerNumber WeberNumber KnudsenNumber StrouhalNumber
  FourierNumberOfMassTransfer PecletNumberOfMassTransfer GrashofNumberOfMassTransfer NusseltNumberOfMassTransfer
  StantonNumberOfMassTransfer MagneticReynoldsNumber AlfvenNumber HartmannNumber CowlingNumber
  Strain LinearStrain ShearStrain VolumeStrain PoissonNumber CoefficientOfFriction RatioOfSpecificHeatCapacities
  IsentropicExponent RelativePermittivity RelativePermeability ElectricSusceptibility MagneticSusceptibility
  CouplingCoefficient LeakageCoefficient QualityFactor PowerFactor LuminousEfficiency SpectralLuminousEfficiency
  CIESpectralTristimulusValues ChromaticityCoordinates SpectralAbsorptionFactor SpectralReflectionFactor
  SpectralTransmissionFactor SpectralRadianceFactor RefractiveIndex DissipationCoefficient ReflectionCoefficient
  TransmissionCoefficient AcousticAbsorptionCoefficient RelativeAtomicMass RelativeMolecularMass NumberOfMolecules
  AbsoluteActivity StandardAbsoluteActivity ActivityCoefficient ActivityOfSolute ActivityCoefficientOfSolute
  StandardAbsoluteActivityOfSolute ActivityOfSolvent OsmoticCoefficientOfSolvent StandardAbsoluteActivityOfSolvent
  StoichiometricNumber MicrocanonicalPartitionFunction CanonicalPartitionFunction GrandCanonicalPartitionFunction
  MolecularPartitionFunction StatisticalWeight ThermalDiffusionRatio ThermalDiffusionFactor ChargeNumberOfIon
  DegreeOfDissociation TransportNumberOfIonic ProtonNumber NeutronNumber NucleonNumber GFactorOfAtom GFactorOfNucleus
  RelativeMassExcess RelativeMassDefect PackingFraction BindingFraction TotalIonization ResonanceEscapeProbability
  Lethargy NeutronYieldPerFission NeutronYieldPerAbsorption FastFissionFactor ThermalUtilizationFactor
  NonLeakageProbability Reactivity OrderOfReflexion ShortRangeOrderParameter LongRangeOrderParameter DebyeWallerFactor
  GrueneisenParameter MadelungConstant MobilityRatio LandauGinzburgParameter
1 min=0: Efficiency RelativeDensity StoichiometricCoefficient
1 min=0 max=1: MassFraction MoleFraction

s: Time Duration Period RelaxationTime HalfLife MeanLife ReverberationTime ReactorTimeConstant CarrierLifeTime
Hz: Frequency;  1/s: TimeAging;  1/S: LogarithmicDecrement
s-1: Damping DampingCoefficient DecayConstant LarmorAngularFrequency NuclearPrecessionAngularFrequency
  CyclotronAngularFrequency DebyeCircularFrequency
rad displayUnit="deg": Angle PhaseDifference LossAngle BraggAngle;  sr: SolidAngle
rad/s: AngularVelocity AngularFrequency;  rad/s2: AngularAcceleration;  rad/s3: AngularJerk;  rad/m: CircularWaveNumber
m: Length Position PathLength Wavelength SoundParticleDisplacement MeanFreePath NuclearRadius ElectronRadius
  ComptonWavelength HalfThickness MeanLinearRange SlowingDownLength DiffusionLength MigrationLength
  LondonPenetrationDepth CoherenceLength
m min=0: Distance Breadth Height Thickness Radius Diameter
m2: Area CrossSection TotalCrossSection EquivalentAbsorptionArea NuclearQuadrupoleMoment AtomicAttenuationCoefficient
  SlowingDownArea DiffusionArea MigrationArea
m3: Volume SectionModulus;  m4: SecondMomentOfArea SecondPolarMomentOfArea
m-1: WaveNumber AttenuationCoefficient PhaseCoefficient PropagationCoefficient LinearAttenuationCoefficient
  LinearAbsorptionCoefficient MacroscopicCrossSection TotalMacroscopicCrossSection LinearIonization CircularWavenumber
  FermiCircularWavenumber DebyeCircularWavenumber
m/s: Velocity VelocityOfSound SoundParticleVelocity NeutronSpeed
m/s2: Acceleration SoundParticleAcceleration;  m/s3: Jerk

kg min=0: Mass EffectiveMass
kg: MassOfMolecule AtomicMassConstant MassOfElectron MassOfProton MassOfNeutron MassExcess MassDefect
kg/m3 min=0 displayUnit="g/cm3": Density;  m3/kg min=0: SpecificVolume
kg/m min=0: LinearDensity;  kg/m2 min=0: SurfaceDensity
kg/s: MassFlowRate;  m3/s: VolumeFlowRate RecombinationCoefficient
kg.m/s: Momentum;  N.s: Impulse;  kg.m2/s: AngularMomentum;  N.m.s: AngularImpulse;  kg.m2: MomentOfInertia Inertia
N: Force Weight ImpulseFlowRate MomentumFlux;  N.m: Torque MomentOfForce AngularImpulseFlowRate AngularMomentumFlux
N/m: SurfaceTension TranslationalSpringConstant;  N.s/m: TranslationalDampingConstant MechanicalImpedance
N.m/rad: RotationalSpringConstant;  N.m.s/rad: RotationalDampingConstant
Pa: Stress NormalStress ShearStress ModulusOfElasticity ShearModulus Fugacity
Pa displayUnit="bar": Pressure PressureDifference;  Pa min=0 displayUnit="bar": OsmoticPressure
Pa min=0 nominal=1e5 displayUnit="bar": AbsolutePressure PartialPressure StaticPressure SoundPressure BulkModulus
Pa/s displayUnit="bar/s": PressureSlope;  1/Pa: Compressibility IsothermalCompressibility IsentropicCompressibility
Pa.s min=0: DynamicViscosity;  m2/s min=0: KinematicViscosity
m2/s: ThermalDiffusivity DiffusionCoefficient ThermalDiffusionCoefficient

K min=0 start=288.15 nominal=300 displayUnit="degC": Temperature ThermodynamicTemperature DebyeTemperature
  FermiTemperature CurieTemperature NeelTemperature
K: TemperatureDifference;  K/s: TemperatureSlope;  1/K2: QuadraticTemperatureCoefficient
1/K: LinearTemperatureCoefficient LinearExpansionCoefficient CubicExpansionCoefficient RelativePressureCoefficient
J: Energy Work Heat InternalEnergy Enthalpy PotentialEnergy KineticEnergy HelmholtzFreeEnergy GibbsFreeEnergy
  RadiantEnergy HartreeEnergy LevelWidth AlphaDisintegrationEnergy MaximumBetaParticleEnergy BetaDisintegrationEnergy
  ReactionEnergy ResonanceEnergy EnergyImparted MeanEnergyImparted
J/kg: SpecificEnergy SpecificInternalEnergy SpecificEnthalpy SpecificHelmholtzFreeEnergy SpecificGibbsFreeEnergy
J/m3: EnergyDensity ElectromagneticEnergyDensity RadiantEnergyDensity SoundEnergyDensity
W: Power HeatFlowRate EnergyFlowRate EnthalpyFlowRate InstantaneousPower ActivePower RadiantPower SoundPower
W/m2: HeatFlux DensityOfHeatFlowRate Irradiance RadiantExitance PoyntingVector RadiantEnergyFluenceRate SoundIntensity
  EnergyFluenceRate
W/K: ThermalConductance;  K/W: ThermalResistance;  W/(m.K): ThermalConductivity;  m2.K/W: ThermalInsulance
W/(m2.K): CoefficientOfHeatTransfer SurfaceCoefficientOfHeatTransfer
J/K: HeatCapacity Entropy MassieuFunction PlanckFunction;  J/(K.s): EntropyFlowRate
J/(kg.K): SpecificHeatCapacity SpecificHeatCapacityAtConstantPressure SpecificHeatCapacityAtConstantVolume
  SpecificHeatCapacityAtSaturation SpecificEntropy
Pa/K: PressureCoefficient DerPressureByTemperature;  Pa.m3/kg: DerPressureByDensity
kg.s2/m5: DerDensityByEnthalpy;  s2/m2: DerDensityByPressure;  kg/(m3.K): DerDensityByTemperature
J.m.s2/kg2: DerEnthalpyByPressure;  J.m3/kg: DerEnergyByDensity;  J.m.s2/kg: DerEnergyByPressure

mol min=0: AmountOfSubstance;  mol/s: MolarFlowRate;  kg/mol min=0: MolarMass;  m3/mol min=0: MolarVolume
mol/m3: Concentration MolarConcentration Molarity MolarDensity;  kg/m3: MassConcentration
mol/kg: Molality MolalConcentration IonicStrength
J/mol nominal=2e4: MolarEnergy MolarInternalEnergy MolarEnthalpy;  J/mol: ChemicalPotential Affinity
J/(mol.K): MolarHeatCapacity MolarEntropy;  C/mol: FaradayConstant;  S.m2/mol: MolarConductivity
m2/mol: MolarAbsorptionCoefficient MolarAttenuationCoefficient
m-3: NumberDensityOfMolecules MolecularConcentration IonNumberDensity NeutronNumberDensity ElectronNumberDensity
  HoleNumberDensity IntrinsicNumberDensity DonorNumberDensity AcceptorNumberDensity

A: Current ElectricCurrent MagneticPotential MagneticPotentialDifference MagnetomotiveForce CurrentLinkage
A/s: CurrentSlope;  A/m2: CurrentDensity;  A/m: LinearCurrentDensity MagneticFieldStrength Magnetization
A.m2: ElectromagneticMoment MagneticMomentOfParticle BohrMagneton NuclearMagneton
C: Charge ElectricCharge ElectricFlux ElementaryCharge;  C.m: ElectricDipoleMoment ElectricDipoleMomentOfMolecule
C/m3 min=0: VolumeDensityOfCharge;  C/m2 min=0: SurfaceDensityOfCharge;  C/m2: ElectricFluxDensity ElectricPolarization
V: Voltage ElectricPotential PotentialDifference ElectromotiveForce ThermoelectromotiveForce PeltierCoefficient
V/s: VoltageSlope;  V.s: VoltageSecond;  V/m: ElectricFieldStrength Electrization;  1/V: InversePotential
V/K: SeebeckCoefficient ThomsonCoefficient;  V.A: ApparentPower;  var: ReactivePower
F min=0: Capacitance;  F/m: CapacitancePerUnitLength;  F/m2: CapacitancePerArea
F/m min=0: Permittivity PermittivityOfVacuum;  V.s/(A.m): Permeability PermeabilityOfVacuum
T: MagneticFluxDensity MagneticPolarization;  Wb: MagneticFlux FluxoidQuantum
Wb/m: MagneticVectorPotential;  Wb.m: MagneticDipoleMoment
H: Inductance MutualInductance Permeance;  H min=0: SelfInductance;  H/m: InductancePerUnitLength;  H-1: Reluctance
Ohm: Resistance Impedance ModulusOfImpedance Reactance;  Ohm.m: Resistivity ResidualResistivity
Ohm/m: ResistancePerUnitLength ImpedancePerUnitLength ReactancePerUnitLength
Ohm/K: LinearTemperatureCoefficientResistance;  Ohm/K2: QuadraticTemperatureCoefficientResistance
S: Conductance Admittance ModulusOfAdmittance Susceptance
S/m: Conductivity ElectrolyticConductivity ConductancePerUnitLength AdmittancePerUnitLength SusceptancePerUnitLength
A/V2: Transconductance;  N/A: ElectricalForceConstant;  N.m/A: ElectricalTorqueConstant;  1/(A.s): ChargeAging

cd: LuminousIntensity;  lm: LuminousFlux;  lm.s: QuantityOfLight;  cd/m2: Luminance;  lm/m2: LuminousExitance
lx: Illuminance;  lx.s: LightExposure;  lm/W: LuminousEfficacy SpectralLuminousEfficacy
W/sr: RadiantIntensity;  W/(sr.m2): Radiance;  J/m4: SpectralRadiantEnergyDensity
dB: AmplitudeLevelDifference PowerLevelDifference SoundPressureLevel SoundPowerLevel SoundReductionIndex
Pa.s/m3: AcousticImpedance;  Pa.s/m: SpecificAcousticImpedance;  phon: LoudnessLevel;  sone: Loudness

Bq: Activity;  Bq/kg: SpecificActivity;  Sv: DoseEquivalent;  C/kg: Exposure;  C/(kg.s): ExposureRate
Gy: AbsorbedDose Kerma SpecificEnergyImparted;  Gy/s: AbsorbedDoseRate KermaRate
m2/sr: AngularCrossSection;  m2/J: SpectralCrossSection;  m2/(sr.J): SpectralAngularCrossSection
m-2: ParticleFluence;  s-1.m2: ParticleFluenceRate;  J/m2: EnergyFluence;  m-2.s-1: CurrentDensityOfParticles
s-1.m-2: NeutronFluenceRate;  s-1.m-3: TotalNeutronSourceDensity SlowingDownDensity;  kg/m2: MeanMassRange
m2/kg: MassAttenuationCoefficient MassEnergyTransferCoefficient;  J/m: TotalLinearStoppingPower LinearEnergyTransfer
J.m2: TotalAtomicStoppingPower;  J.m2/kg: TotalMassStoppingPower;  m2/(V.s): Mobility;  s/m3: SpectralConcentration
C.m2/V: ElectricPolarizabilityOfAMolecule;  A.m2/(J.s): GyromagneticCoefficient;  J-1/m-3: DensityOfStates
V2/K2: LorenzCoefficient;  m3/C: HallCoefficient;  A/(m2.K2): RichardsonConstant
eV: FermiEnergy GapEnergy DonorIonizationEnergy AcceptorIonizationEnergy ActivationEnergy ExchangeIntegral
"""

# Later entries replace those above.
SI_OF_VERSION_3 = """
K min=0 start=288.15 nominal=300 displayUnit="degC": Temp_K;  degC: Temp_C;  H/m: Permeability PermeabilityOfVacuum
m: Wavelenght;  W/m2: RadiantExtiance;  phon: LoundnessLevel;  sone: Loundness;  Wb: FluxiodQuantum
"""

NOT_SI = """
degC: Temperature_degC;  degF: Temperature_degF;  degRk: Temperature_degRk;  deg: Angle_deg;  bar: Pressure_bar
d: Time_day;  h: Time_hour;  min: Time_minute;  rev/min: AngularVelocity_rpm;  km/h: Velocity_kmh;  l: Volume_litre
A.h: ElectricCharge_Ah;  W.h: Energy_Wh;  kW.h: Energy_kWh;  g/s: MassFlowRate_gps
cm2: Area_cm;  1/cm2: PerArea_cm;  cm2/(V.s): Area_cmPerVoltageSecond
Ohm/degC: FirstOrderTemperaturCoefficient;  Ohm/degC2: SecondOrderTemperaturCoefficient
"""

# Types whose values are differences, so that a change of unit adds no offset.
DIFFERENCES = ("TemperatureDifference",)
