within Plants.Gasifier;
model CoarseUnit "Whole gasifier on a grid of six nodes, for quick trials"
  extends Unit(nJet = 4, nDown = 2);
  annotation (
    experiment(StopTime = 2700, Interval = 60, Tolerance = 1e-6),
    Documentation(info = "<html><p>The flowsheet of Unit, with four nodes in the jet and two below it.</p></html>"));
end CoarseUnit;
