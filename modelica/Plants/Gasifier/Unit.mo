within Plants.Gasifier;
model Unit "Whole entrained-flow gasifier: the top section and the zone below it, starting at steady state"
  extends TopSection(
    N = nJet + nDown,
    syngasFlow = dsz.outlet.F,
    slagFlow = dsz.slagOutlet.M,
    charFlow = dsz.outlet.F*dsz.outlet.y[Data.Species.char]);
  parameter Integer nDown(min = 1) = 15 "Number of nodes in the downstream zone";
  parameter Units.Length length = 2.2 "Length of the reactor";

  Components.DownstreamZone dsz(n = nDown, length = length - jetLength, deposit = ashToDownstream*burner.ash)
    annotation (Placement(transformation(extent = {{55, -15}, {85, 15}})));
equation
  connect(splitter.outlet, dsz.inlet)
    annotation (Line(points = {{30, 0}, {55, 0}}, color = {0, 114, 178}));
  connect(jet.slagOutlet, dsz.slagInlet)
    annotation (Line(points = {{-15, -10.5}, {55, -10.5}}, color = {140, 95, 40}));

  for k in 1:nDown loop
    Tgas[nJet + k] = dsz.gas[k].T;
    Twall[nJet + k] = dsz.wall[k].T;
    slag[nJet + k] = dsz.wall[k].s;
    x[nJet + k, :] = dsz.gas[k].y[1:12];
    charLoad[nJet + k] = dsz.gas[k].y[Data.Species.char];
    gasFlow[nJet + k] = dsz.gas[k].F;
  end for;
  annotation (
    experiment(StopTime = 2700, Interval = 60, Tolerance = 1e-6),
    Documentation(info = "<html><p>The gas that is not recirculated, and the slag, go on through the downstream
      zone, dsz.</p></html>"));
end Unit;
