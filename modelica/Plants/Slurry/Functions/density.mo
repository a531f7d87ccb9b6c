within Plants.Slurry.Functions;
function density "Density of a slurry whose water and solids add by volume"
  input Units.Ratio w "Solids fraction, by mass";
  input Units.Density rhoW "Density of water";
  input Units.Density rhoS "Density of the solids";
  output Units.Density rho;
algorithm
  rho := 1/((1 - w)/rhoW + w/rhoS);
end density;
