within Plants.Slurry.Components;
model Feed "Source of slurry at a given pressure"
  input Units.Pressure p "Pressure";
  input Units.Density rho "Density";
  input Units.Viscosity mu "Apparent viscosity";
  Interfaces.Outlet outlet;
equation
  outlet.p = p;
  outlet.rho = rho;
  outlet.mu = mu;
end Feed;
