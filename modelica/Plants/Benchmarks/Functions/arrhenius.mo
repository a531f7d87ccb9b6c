within Plants.Benchmarks.Functions;
function arrhenius "Rate constant at a temperature"
  input Real k0 "Rate constant at infinite temperature";
  input Units.Temperature theta "Activation energy over the gas constant";
  input Units.Temperature T "Temperature";
  output Real k "In the unit of k0";
algorithm
  k := k0*exp(-theta/T);
end arrhenius;
