within Plants.Slurry.Interfaces;
partial model Passage "Component that the slurry passes through unchanged"
  Inlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Units.VolumeFlowRate Q(start = 0.03, nominal = 0.06) "Flow from inlet to outlet";
  Units.Pressure dp "Pressure drop from inlet to outlet";
equation
  dp = inlet.p - outlet.p;
  inlet.Q = Q;
  outlet.Q = -Q;
  outlet.rho = inlet.rho;
  outlet.mu = inlet.mu;
end Passage;
