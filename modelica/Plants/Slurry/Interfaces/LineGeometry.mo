within Plants.Slurry.Interfaces;
partial model LineGeometry "Dimensions of the line, from the feed to the tee"
  parameter Units.Length D = 0.2027 "Inner diameter";
  parameter Units.Area A = 0.0323 "Cross-section";
  parameter Units.Length eps = 1.5e-6 "Wall roughness";
  parameter Units.Length La = 1.026 "Effective length of section A, which carries feed";
  parameter Units.Length Lb = 5.386 "Effective length of section B, which carries the mixture";
  parameter Units.Length dz = 9.87112384 "Rise from the feed to the tee";
  parameter Units.Ratio K1 = 0 "Loss coefficient of the fittings at a Reynolds number of 1";
  parameter Units.Ratio Kinf = 1.554 "Loss coefficient of the fittings in fully turbulent flow";
  parameter Units.VolumeFlowRate Qmin = 1e-6 "Flow below which shear rate and Reynolds number stop falling";
end LineGeometry;
