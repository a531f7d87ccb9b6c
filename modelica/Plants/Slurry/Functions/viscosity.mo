within Plants.Slurry.Functions;
function viscosity "Apparent viscosity of the power-law slurry at a pipe's wall"
  input Units.Ratio w "Solids fraction, by mass; the fits hold from 0.016 to 0.11";
  input Units.Rate shearRate "Newtonian wall shear rate, 8 v/D";
  output Units.Viscosity mu;
protected
  Real K "Consistency index, in Pa.s^n";
  Real n "Flow index";
algorithm
  K := 1e-3*(981072*w^2 - 45397*w + 583.01);
  n := -269.87*w^3 + 104.09*w^2 - 12.009*w + 0.6188;
  mu := K*((3*n + 1)/(4*n)*shearRate)^(n - 1);
end viscosity;
