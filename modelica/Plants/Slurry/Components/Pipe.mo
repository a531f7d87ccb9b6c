within Plants.Slurry.Components;
model Pipe "Pressure drop from wall friction, fittings (two-K method) and rise"
  extends Interfaces.Passage;
  parameter Units.Length length "Length";
  parameter Units.Length D "Inner diameter";
  parameter Units.Area A "Cross-section";
  parameter Units.Length eps "Wall roughness";
  parameter Units.VolumeFlowRate Qmin "Flow below which the Reynolds number stops falling";
  parameter Units.Length rise = 0 "Height of the outlet above the inlet";
  parameter Units.Ratio K1 = 0 "Loss coefficient of the fittings at a Reynolds number of 1";
  parameter Units.Ratio Kinf = 0 "Loss coefficient of the fittings in fully turbulent flow";

  Units.Velocity v(start = 2) "Mean velocity";
  Units.Ratio Re(start = 1e4, nominal = 1e4) "Reynolds number";
  Units.Ratio f(start = 0.03, nominal = 0.03) "Darcy friction factor";
  Units.SpecificEnergy loss "Energy lost to friction";
protected
  constant Units.Length inch = 0.0254;
equation
  v = Q/A;
  Re = inlet.rho*max(abs(Q), Qmin)/A*D/inlet.mu;
  f = Functions.frictionFactor(Re, eps/D);
  loss = (f*length/D + K1/Re + Kinf*(1 + inch/D))*v*abs(v)/2;
  dp = inlet.rho*(Constants.g*rise + loss);
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -25}, {100, 25}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>A static pressure drop, by Darcy and Weisbach. It holds no slurry.</p></html>"));
end Pipe;
