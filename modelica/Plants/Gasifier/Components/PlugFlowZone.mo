within Plants.Gasifier.Components;
partial model PlugFlowZone "Plug flow as stirred cells in series, each inside a ring of wall"
  outer Conditions conditions;
  parameter Integer n = 2 "Number of nodes";
  parameter Units.Length length "Length";
  parameter Units.Length radius[n] "Radius of the stream at each node";
  parameter Units.Length R = conditions.R "Radius of the wall";
  parameter Units.Area ringArea = 2*Constants.pi*R*length/n "Wall surface of a node";
  parameter Units.Volume volumes[n] = Constants.pi*radius.^2*length/n "Volume of each cell";
  parameter Units.Volume volume = sum(volumes) "Volume of the stream";
  parameter Units.Area seenAreas[n] = ringArea*radius/R "Wall that sees each cell";
  input Units.MassFlowRate deposit "Ash that lands evenly on the wall";
  Interfaces.GasInlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.SlagInlet slagInlet
    annotation (Placement(transformation(extent = {{-110, -80}, {-90, -60}})));
  Interfaces.SlagOutlet slagOutlet
    annotation (Placement(transformation(extent = {{90, -80}, {110, -60}})));

  GasCell gas[n](each final nInlets = nInlets, volume = volumes, final guess = guess)
    annotation (Placement(transformation(extent = {{-30, -10}, {-10, 10}})));
  HeatExchange exchange[n](area = seenAreas)
    annotation (Placement(transformation(extent = {{-30, -45}, {-10, -25}})));
  WallRing wall[n](each area = ringArea, final guess = guess, each deposit = deposit/n)
    annotation (Placement(transformation(extent = {{-30, -80}, {-10, -60}})));
protected
  parameter Integer nInlets = 1 "Inflows of each cell; the first comes from upstream";
  parameter Real guess[n, 17] "Data.FirstGuess on this grid";
equation
  connect(inlet, gas[1].inlet[1])
    annotation (Line(points = {{-100, 0}, {-30, 0}}, color = {0, 114, 178}));
  connect(slagInlet, wall[1].inlet)
    annotation (Line(points = {{-100, -70}, {-30, -70}}, color = {140, 95, 40}));
  for k in 2:n loop
    connect(gas[k - 1].outlet, gas[k].inlet[1])
      annotation (Line(points = {{-10, 0}, {0, 0}, {0, 20}, {-40, 20}, {-40, 0}, {-30, 0}}, color = {0, 114, 178}));
    connect(wall[k - 1].outlet, wall[k].inlet)
      annotation (Line(points = {{-10, -70}, {0, -70}, {0, -90}, {-40, -90}, {-40, -70}, {-30, -70}}, color = {140, 95, 40}));
  end for;
  connect(gas[n].outlet, outlet)
    annotation (Line(points = {{-10, 0}, {100, 0}}, color = {0, 114, 178}));
  connect(wall[n].outlet, slagOutlet)
    annotation (Line(points = {{-10, -70}, {100, -70}}, color = {140, 95, 40}));

  for k in 1:n loop
    connect(gas[k].port, exchange[k].gas)
      annotation (Line(points = {{-20, -10}, {-20, -25}}, color = {191, 0, 0}));
    connect(exchange[k].wall, wall[k].port)
      annotation (Line(points = {{-20, -45}, {-20, -60}}, color = {191, 0, 0}));
  end for;
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -85}, {100, 85}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-100, -75}, {100, -65}}, fillColor = {140, 95, 40}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, -135}, {150, -95}}, textString = "%name")}),
    Documentation(info = "<html><p>Each of gas, exchange and wall is an array over the nodes. A line from an outlet
      back to an inlet stands for the links between neighbours.</p></html>"));
end PlugFlowZone;
