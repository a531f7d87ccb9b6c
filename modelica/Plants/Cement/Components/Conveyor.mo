within Plants.Cement.Components;
model Conveyor "Transport as a first-order lag, which holds the mass T*outflow"
  parameter Units.Time T "Time constant";
  Interfaces.Inflow inflow "Loaded"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Outflow outflow "Delivered"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  der(outflow) = (inflow - outflow)/T;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-65, -20}, {65, 20}}, fillColor = {235, 220, 185}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-85, -20}, {-45, 20}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{45, -20}, {85, 20}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Its outflow is a state, and lags behind its inflow.</p></html>"));
end Conveyor;
