within Plants.Gasifier.Components;
model RecirculationZone "Stirred gas between the jet and the wall, under the roof"
  outer Conditions conditions;
  parameter Units.Volume volume "Volume";
  parameter Units.Area roofArea = Constants.pi*conditions.R^2 "Surface of the roof";
  Interfaces.GasInlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.HeatPort port "To the side wall"
    annotation (Placement(transformation(extent = {{-10, -110}, {10, -90}})));

  GasCell gas(final nInlets = 1, volume = volume, final guess = Data.FirstGuess.recirculationCell)
    annotation (Placement(transformation(extent = {{-10, -10}, {10, 10}})));
  HeatExchange exchange(area = roofArea)
    annotation (Placement(transformation(extent = {{30, -50}, {50, -30}})));
  Roof roof(area = roofArea)
    annotation (Placement(transformation(extent = {{30, -80}, {50, -60}})));
equation
  connect(inlet, gas.inlet[1])
    annotation (Line(points = {{-100, 0}, {-10, 0}}, color = {0, 114, 178}));
  connect(gas.outlet, outlet)
    annotation (Line(points = {{10, 0}, {100, 0}}, color = {0, 114, 178}));
  connect(port, gas.port)
    annotation (Line(points = {{0, -100}, {0, -10}}, color = {191, 0, 0}));
  connect(gas.port, exchange.gas)
    annotation (Line(points = {{0, -10}, {0, -20}, {40, -20}, {40, -30}}, color = {191, 0, 0}));
  connect(exchange.wall, roof.port)
    annotation (Line(points = {{40, -50}, {40, -60}}, color = {191, 0, 0}));
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -70}, {100, 70}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Line(points = {{0, -70}, {0, -100}}, color = {191, 0, 0}),
      Ellipse(extent = {{-75, -55}, {75, 55}}, fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>One stirred cell, which exchanges heat with the roof and with the side
      wall.</p></html>"));
end RecirculationZone;
