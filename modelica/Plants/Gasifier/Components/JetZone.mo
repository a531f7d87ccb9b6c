within Plants.Gasifier.Components;
model JetZone "Jet that widens from the burner to the wall, and entrains gas over its first seventh"
  extends PlugFlowZone(
    final nInlets = 2,
    radius = {r0 + (R - r0)*(k - 0.5)/n for k in 1:n},
    final guess = Functions.regrid(14, n)*Data.FirstGuess.jetNodes);
  parameter Units.Length r0 "Radius at the burner";
  parameter Units.Area unseenAreas[n] = fill(ringArea, n) - seenAreas "Wall that sees past the jet";
  Interfaces.GasInlet entrained
    annotation (Placement(transformation(extent = {{-70, 90}, {-50, 110}})));
  Interfaces.HeatPort surroundings "Gas around the jet, which the wall sees where the jet is narrow"
    annotation (Placement(transformation(extent = {{50, 90}, {70, 110}})));

  Distributor entrainment(n = n, nFed = div(n + 6, 7))
    annotation (Placement(transformation(extent = {{-50, 50}, {-30, 70}})));
  HeatExchange outerExchange[n](area = unseenAreas)
    annotation (Placement(transformation(extent = {{50, -45}, {70, -25}})));
equation
  connect(entrained, entrainment.inlet)
    annotation (Line(points = {{-60, 100}, {-60, 60}, {-50, 60}}, color = {0, 114, 178}));
  for k in 1:n loop
    connect(entrainment.outlet[k], gas[k].inlet[2])
      annotation (Line(points = {{-30, 60}, {-20, 60}, {-20, 35}, {-50, 35}, {-50, 0}, {-30, 0}}, color = {0, 114, 178}));
    connect(surroundings, outerExchange[k].gas)
      annotation (Line(points = {{60, 100}, {60, -25}}, color = {191, 0, 0}));
    connect(outerExchange[k].wall, wall[k].port)
      annotation (Line(points = {{60, -45}, {60, -52}, {-20, -52}, {-20, -60}}, color = {191, 0, 0}));
  end for;
  annotation (
    Icon(graphics = {
      Polygon(points = {{-100, 10}, {100, 65}, {100, -60}, {-100, -10}},
        fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html><p>Each cell has a second inlet for the entrained gas. Where the jet is narrow, the
      wall also sees the gas around it.</p></html>"));
end JetZone;
