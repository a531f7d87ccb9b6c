within Plants.Slurry.Components;
model Feed "Source of slurry at a given pressure"
  input Units.Pressure p "Pressure";
  input Units.Density rho "Density";
  input Units.Viscosity mu "Apparent viscosity";
  Interfaces.Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  outlet.p = p;
  outlet.rho = rho;
  outlet.mu = mu;
  annotation (
    Icon(graphics = {
      Line(points = {{70, 0}, {100, 0}}),
      Ellipse(extent = {{-70, -70}, {70, 70}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-50, -40}, {50, 40}}, textString = "p"),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Holds its outlet at the pressure p, and sets the density and the viscosity of
      what leaves.</p></html>"));
end Feed;
