within Plants.Gasifier.Components;
model JetZone "Jet that widens from the burner to the wall, and entrains gas over its first seventh"
  extends PlugFlowZone(
    final nInlets = 2,
    radius = {r0 + (R - r0)*(k - 0.5)/n for k in 1:n},
    final guess = Functions.regrid(14, n)*Data.FirstGuess.jetNodes);
  parameter Units.Length r0 "Radius at the burner";
  parameter Units.Area unseenAreas[n] = fill(ringArea, n) - seenAreas "Wall that sees past the jet";
  Interfaces.GasInlet entrained;
  Interfaces.HeatPort surroundings "Gas around the jet, which the wall sees where the jet is narrow";

  Distributor entrainment(n = n, nFed = div(n + 6, 7));
  HeatExchange outerExchange[n](area = unseenAreas);
equation
  connect(entrained, entrainment.inlet);
  for k in 1:n loop
    connect(entrainment.outlet[k], gas[k].inlet[2]);
    connect(surroundings, outerExchange[k].gas);
    connect(outerExchange[k].wall, wall[k].port);
  end for;
end JetZone;
