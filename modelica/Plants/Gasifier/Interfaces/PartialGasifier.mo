within Plants.Gasifier.Interfaces;
partial model PartialGasifier "Parameters, feeds and profiles of a gasifier"
  parameter Integer N "Number of nodes along the reactor; it follows from those of the zones";
  parameter Units.Length R = 0.105 "Inner radius";
  parameter Units.Pressure P(displayUnit = "bar") = 15e5 "Pressure";
  parameter Units.Temperature TgasIn = 461.904 "Temperature of the feed gas";
  parameter Units.Temperature TsolidIn = 390 "Temperature of the char and ash fed";
  parameter Units.Length d0(displayUnit = "um") = 60e-6 "Diameter of a fresh particle";
  parameter Units.Density rhoC = 1400 "Density of the char";
  parameter Units.Diffusivity D0 = 2e-5 "Diffusivity of the gases at 300 K and 1 atm";
  parameter Units.Ratio charFactor = 0.15 "Surface rates of this char over the tabulated ones";
  parameter Units.Fraction eps = 0.5 "Emissivity between gas and wall";
  parameter Units.HeatTransferCoefficient hc = 50 "Convection between gas and wall";
  parameter Units.SurfaceHeatCapacity Cw = 2e4 "Heat capacity of the wall's hot face";
  parameter Units.HeatTransferCoefficient U = 4 "Conductance of the insulation";
  parameter Units.Temperature Tc = 300 "Temperature outside the insulation";
  parameter Units.Density rhoS = 2700 "Density of the slag";
  parameter Units.SpecificHeatCapacity cs = 1200 "Heat capacity of ash and slag";
  parameter Units.ThermalConductivity kslag = 1.5 "Conductivity of the slag";
  parameter Units.Fraction SR = 0.6 "Silica ratio of the slag";
  parameter Units.Fraction ashToJet = 0.4 "Share of the ash that lands on the wall around the jet";
  parameter Units.Fraction ashToDownstream = 0.2 "Share of the ash that lands on the wall below the jet";

  input Units.MassFlowRate mFuel(displayUnit = "kg/h", start = 41.2/3600, min = 10/3600, max = 62/3600, nominal = 41.2/3600)
    "Fuel";
  input Units.MassFlowRate mOxygen(displayUnit = "kg/h", start = 37.2/3600, min = 9/3600, max = 56/3600, nominal = 37.2/3600)
    "Oxygen";
  input Units.MassFlowRate mSteam(displayUnit = "kg/h", start = 10.7/3600, min = 0, max = 22/3600, nominal = 10.7/3600)
    "Steam";
  input Units.Ratio reactivity(start = 1, min = 0.05, max = 5, nominal = 1) "Multiplier on the char's surface rates";
  input Units.Ratio heatLoss(start = 1, min = 0.05, max = 5, nominal = 1) "Multiplier on the insulation's conductance";

  output HotTemperature Tgas[N] "Gas temperature";
  output HotTemperature Twall[N] "Wall temperature";
  output Thickness slag[N] "Slag thickness";
  output Content x[N, 12] "Mole fractions of H2, O2, CH4, CO, H2O, C2H6, CO2, tar, SO2, COS, H2S and N2";
  output Content charLoad[N](each max = 5) "Char per mole of gas";
  output GasFlow gasFlow[N] "Gas that leaves each node";

  inner Components.Conditions conditions(
    R = R, P = P, TgasIn = TgasIn, TsolidIn = TsolidIn,
    d0 = d0, rhoC = rhoC, D0 = D0, eps = eps, hc = hc, Cw = Cw, Tc = Tc,
    rhoS = rhoS, cs = cs, kslag = kslag, SR = SR, flyAsh = 1 - ashToJet - ashToDownstream,
    activity = charFactor*reactivity, U = U*heatLoss)
    annotation (Placement(transformation(extent = {{-90, 40}, {-70, 60}})));
equation
  assert(noEvent(mFuel >= 10/3600 and mFuel <= 62/3600), "mFuel is outside its range of 10 to 62 kg/h");
  assert(noEvent(mOxygen >= 9/3600 and mOxygen <= 56/3600), "mOxygen is outside its range of 9 to 56 kg/h");
  assert(noEvent(mSteam >= 0 and mSteam <= 22/3600), "mSteam is outside its range of 0 to 22 kg/h");
  assert(noEvent(reactivity >= 0.05 and reactivity <= 5), "reactivity is outside its range of 0.05 to 5");
  assert(noEvent(heatLoss >= 0.05 and heatLoss <= 5), "heatLoss is outside its range of 0.05 to 5");
end PartialGasifier;
