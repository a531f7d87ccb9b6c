within Plants.Gasifier.Components;
model HeatExchange "Radiation and convection from a gas to a wall"
  outer Conditions conditions;
  parameter Units.Area area "Surface of the wall that sees this gas";
  Interfaces.HeatPort gas
    annotation (Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Interfaces.HeatPort wall
    annotation (Placement(transformation(extent = {{-10, -110}, {10, -90}})));
equation
  gas.Q = area*(conditions.eps*Constants.sigma*(gas.T^4 - wall.T^4) + conditions.hc*(gas.T - wall.T));
  gas.Q + wall.Q = 0;
  annotation (
    Icon(graphics = {
      Line(points = {{0, 100}, {0, -100}}, color = {191, 0, 0}),
      Rectangle(extent = {{-40, -50}, {40, 50}}, fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid),
      Text(extent = {{50, -20}, {330, 20}}, textString = "%name")}),
    Documentation(info = "<html><p>It stores no heat: what leaves the gas enters the wall.</p></html>"));
end HeatExchange;
