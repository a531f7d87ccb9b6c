within Plants.Gasifier.Functions;
function heatCapacities "Molar heat capacity of each species: the slope of its enthalpy"
  import Plants.Gasifier.Data.Species;
  input Units.Temperature T "Temperature";
  input Units.MolarHeatCapacity cpFlyAsh "Heat capacity of the fly ash per mole of N2";
  output Units.MolarHeatCapacity cp[13];
algorithm
  cp := Species.thermo*{0, 1, T/1000, (T/1000)^2};
  cp[Species.N2] := cp[Species.N2] + cpFlyAsh;
end heatCapacities;
