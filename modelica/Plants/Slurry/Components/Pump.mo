within Plants.Slurry.Components;
model Pump "Source of slurry at a given flow"
  input Units.VolumeFlowRate Q "Flow delivered";
  input Units.Density rho "Density";
  input Units.Viscosity mu "Apparent viscosity";
  Interfaces.Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  outlet.Q = -Q;
  outlet.rho = rho;
  outlet.mu = mu;
  annotation (
    Icon(graphics = {
      Line(points = {{70, 0}, {100, 0}}),
      Ellipse(extent = {{-70, -70}, {70, 70}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Polygon(points = {{-35, 60}, {70, 0}, {-35, -60}}, fillColor = {0, 114, 178}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Delivers the flow Q against any pressure.</p></html>"));
end Pump;
