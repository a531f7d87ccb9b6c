within Plants.Slurry.Components;
model Mixer "Perfectly mixed volume without pressure drop"
  parameter Units.Volume V "Volume";
  input Units.Viscosity mu "Apparent viscosity of the mixture";
  Interfaces.Inlet inlet;
  Interfaces.Outlet outlet;
  Units.Density rho(nominal = 1000) "Density of the mixture";
equation
  // What flows back is the mixture itself, which changes nothing.
  der(rho) = (inlet.rho - rho)*max(inlet.Q, 0)/V;
  inlet.Q + outlet.Q = 0;
  outlet.p = inlet.p;
  outlet.rho = rho;
  outlet.mu = mu;
end Mixer;
