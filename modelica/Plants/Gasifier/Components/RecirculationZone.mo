within Plants.Gasifier.Components;
model RecirculationZone "Stirred gas between the jet and the wall, under the roof"
  outer Conditions conditions;
  parameter Units.Volume volume "Volume";
  parameter Units.Area roofArea = Constants.pi*conditions.R^2 "Surface of the roof";
  Interfaces.GasInlet inlet;
  Interfaces.GasOutlet outlet;
  Interfaces.HeatPort port "To the side wall";

  GasCell gas(final nInlets = 1, volume = volume, final guess = Data.FirstGuess.recirculationCell);
  HeatExchange exchange(area = roofArea);
  Roof roof(area = roofArea);
equation
  connect(inlet, gas.inlet[1]);
  connect(gas.outlet, outlet);
  connect(port, gas.port);
  connect(gas.port, exchange.gas);
  connect(exchange.wall, roof.port);
end RecirculationZone;
