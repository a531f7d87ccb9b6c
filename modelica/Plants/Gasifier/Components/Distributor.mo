within Plants.Gasifier.Components;
model Distributor "Shares a stream equally among the first of its outlets"
  parameter Integer n = 2 "Number of outlets";
  parameter Integer nFed = n "Number of outlets that get any";
  Interfaces.GasInlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.GasOutlet outlet[n]
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  for k in 1:nFed loop
    outlet[k].F = inlet.F/nFed;
  end for;
  for k in nFed + 1:n loop
    outlet[k].F = 0;
  end for;
  for k in 1:n loop
    outlet[k].y = inlet.y;
    outlet[k].h = inlet.h;
  end for;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {0, 0}, {100, 0}}),
      Line(points = {{80, 60}, {0, 0}, {80, -60}}),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The outlets beyond the first nFed get no flow.</p></html>"));
end Distributor;
