within Plants.Slurry.Components;
model Pump "Source of slurry at a given flow"
  input Units.VolumeFlowRate Q "Flow delivered";
  input Units.Density rho "Density";
  input Units.Viscosity mu "Apparent viscosity";
  Interfaces.Outlet outlet;
equation
  outlet.Q = -Q;
  outlet.rho = rho;
  outlet.mu = mu;
end Pump;
