within Plants.Gasifier;
model Unit "Whole entrained-flow gasifier: the top section and the zone below it, starting at steady state"
  extends TopSection(
    N = nJet + nDown,
    syngasFlow = dsz.outlet.F,
    slagFlow = dsz.slagOutlet.M,
    charFlow = dsz.outlet.F*dsz.outlet.y[Data.Species.char]);
  parameter Integer nDown(min = 1) = 15 "Number of nodes in the downstream zone";
  parameter Units.Length length = 2.2 "Length of the reactor";

  Components.DownstreamZone dsz(n = nDown, length = length - jetLength, deposit = ashToDownstream*burner.ash);
equation
  connect(splitter.outlet, dsz.inlet);
  connect(jet.slagOutlet, dsz.slagInlet);

  for k in 1:nDown loop
    Tgas[nJet + k] = dsz.gas[k].T;
    Twall[nJet + k] = dsz.wall[k].T;
    slag[nJet + k] = dsz.wall[k].s;
    x[nJet + k, :] = dsz.gas[k].y[1:12];
    charLoad[nJet + k] = dsz.gas[k].y[Data.Species.char];
    gasFlow[nJet + k] = dsz.gas[k].F;
  end for;
  annotation (experiment(StopTime = 2700, Interval = 60, Tolerance = 1e-6));
end Unit;
