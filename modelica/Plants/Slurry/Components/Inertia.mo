within Plants.Slurry.Components;
model Inertia "Slurry column that a pressure difference accelerates"
  extends Interfaces.Passage;
  parameter Units.Length length "Length";
  parameter Units.Area A "Cross-section";
equation
  der(Q) = A*dp/(inlet.rho*length);
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -25}, {100, 25}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{-60, 55}, {60, 55}}, arrow = {Arrow.None, Arrow.Filled}),
      Rectangle(extent = {{-30, -25}, {30, 25}}, fillColor = {0, 114, 178}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The momentum balance of the whole column. Its flow is a state.</p></html>"));
end Inertia;
