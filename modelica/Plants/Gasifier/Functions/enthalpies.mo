within Plants.Gasifier.Functions;
function enthalpies "Molar enthalpy of each species; that of N2 includes the fly ash it traces"
  import Plants.Gasifier.Data.Species;
  input Units.Temperature T "Temperature";
  input Units.MolarHeatCapacity cpFlyAsh "Heat capacity of the fly ash per mole of N2";
  output Units.MolarEnergy h[13];
protected
  Real t;
  Real t0;
algorithm
  t := T/1000;
  t0 := Species.Tref/1000;
  h := Species.thermo*{1000, 1000*(t - t0), 1000*(t^2 - t0^2)/2, 1000*(t^3 - t0^3)/3};
  h[Species.N2] := h[Species.N2] + cpFlyAsh*(T - Species.Tref);
end enthalpies;
