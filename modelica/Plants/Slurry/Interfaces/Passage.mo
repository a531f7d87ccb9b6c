within Plants.Slurry.Interfaces;
partial model Passage "Component that the slurry passes through unchanged"
  Inlet inlet;
  Outlet outlet;
  Units.VolumeFlowRate Q(start = 0.03, nominal = 0.06) "Flow from inlet to outlet";
  Units.Pressure dp "Pressure drop from inlet to outlet";
equation
  dp = inlet.p - outlet.p;
  inlet.Q = Q;
  outlet.Q = -Q;
  outlet.rho = inlet.rho;
  outlet.mu = inlet.mu;
end Passage;
