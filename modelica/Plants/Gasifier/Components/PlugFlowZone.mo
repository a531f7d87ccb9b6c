within Plants.Gasifier.Components;
partial model PlugFlowZone "Plug flow as stirred cells in series, each inside a ring of wall"
  outer Conditions conditions;
  parameter Integer n "Number of nodes";
  parameter Units.Length length "Length";
  parameter Units.Length radius[n] "Radius of the stream at each node";
  parameter Units.Length R = conditions.R "Radius of the wall";
  parameter Units.Area ringArea = 2*Constants.pi*R*length/n "Wall surface of a node";
  parameter Units.Volume volumes[n] = Constants.pi*radius.^2*length/n "Volume of each cell";
  parameter Units.Volume volume = sum(volumes) "Volume of the stream";
  parameter Units.Area seenAreas[n] = ringArea*radius/R "Wall that sees each cell";
  input Units.MassFlowRate deposit "Ash that lands evenly on the wall";
  Interfaces.GasInlet inlet;
  Interfaces.GasOutlet outlet;
  Interfaces.SlagInlet slagInlet;
  Interfaces.SlagOutlet slagOutlet;

  GasCell gas[n](each final nInlets = nInlets, volume = volumes, final guess = guess);
  HeatExchange exchange[n](area = seenAreas);
  WallRing wall[n](each area = ringArea, final guess = guess, each deposit = deposit/n);
protected
  parameter Integer nInlets "Inflows of each cell; the first comes from upstream";
  parameter Real guess[n, 17] "Data.FirstGuess on this grid";
equation
  connect(inlet, gas[1].inlet[1]);
  connect(slagInlet, wall[1].inlet);
  for k in 2:n loop
    connect(gas[k - 1].outlet, gas[k].inlet[1]);
    connect(wall[k - 1].outlet, wall[k].inlet);
  end for;
  connect(gas[n].outlet, outlet);
  connect(wall[n].outlet, slagOutlet);

  for k in 1:n loop
    connect(gas[k].port, exchange[k].gas);
    connect(exchange[k].wall, wall[k].port);
  end for;
end PlugFlowZone;
