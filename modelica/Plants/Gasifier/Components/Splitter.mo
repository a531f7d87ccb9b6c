within Plants.Gasifier.Components;
model Splitter "Draws a given flow off a stream"
  input Units.MolarFlowRate drawn "Flow into the branch";
  Interfaces.GasInlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet branch
    annotation (Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Interfaces.GasOutlet outlet "The rest"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  branch.F = drawn;
  branch.y = inlet.y;
  branch.h = inlet.h;
  outlet.F = inlet.F - drawn;
  outlet.y = inlet.y;
  outlet.h = inlet.h;
  assert(noEvent(inlet.F > drawn), "gasFlow out of the jet is less than the recirculation", AssertionLevel.warning);
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Line(points = {{0, 0}, {0, 100}}),
      Ellipse(extent = {{-25, -25}, {25, 25}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, -80}, {150, -40}}, textString = "%name")}),
    Documentation(info = "<html><p>Both outlets have the composition of the inlet.</p></html>"));
end Splitter;
