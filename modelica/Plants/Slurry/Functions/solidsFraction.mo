within Plants.Slurry.Functions;
function solidsFraction "Solids fraction by mass: the inverse of density"
  input Units.Density rho "Density of the slurry";
  input Units.Density rhoW "Density of water";
  input Units.Density rhoS "Density of the solids";
  output Units.Ratio w;
algorithm
  w := (1/rhoW - 1/rho)/(1/rhoW - 1/rhoS);
end solidsFraction;
