within Plants.Slurry.Components;
model Discharge "End of a pipe at a given pressure"
  input Units.Pressure p "Pressure";
  Interfaces.Inlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
equation
  inlet.p = p;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {-70, 0}}),
      Ellipse(extent = {{-70, -70}, {70, 70}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-50, -40}, {50, 40}}, textString = "p"),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Holds its inlet at the pressure p, whatever flows.</p></html>"));
end Discharge;
