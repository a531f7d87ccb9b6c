within Plants.Cement.Components;
model Separator "Classifier that rejects more of its feed the faster it turns"
  parameter Units.AngularVelocity vMax "Speed at which the recycled share levels off at 0.9";
  input Units.AngularVelocity speed "Rotor speed";
  Interfaces.Inflow inflow "Ground material"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Outflow fines "Accepted as product"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.Outflow coarse "Rejected"
    annotation (Placement(transformation(extent = {{-10, -110}, {10, -90}})));
  Units.Fraction s "Relative speed";
  Units.Fraction alpha "Recycled share";
equation
  s = min(max(speed/vMax, 0), 1);
  alpha = 9*s^3 - 13.5*s^4 + 5.4*s^5;
  coarse = alpha*inflow;
  fines = inflow - coarse;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Polygon(points = {{-65, 80}, {65, 80}, {65, -10}, {0, -100}, {-65, -10}},
        fillColor = {235, 220, 185}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>It holds nothing. The recycled share rises smoothly with the speed, from 0 to
      0.9.</p></html>"));
end Separator;
