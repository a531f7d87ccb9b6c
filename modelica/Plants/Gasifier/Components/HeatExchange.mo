within Plants.Gasifier.Components;
model HeatExchange "Radiation and convection from a gas to a wall"
  outer Conditions conditions;
  parameter Units.Area area "Surface of the wall that sees this gas";
  Interfaces.HeatPort gas;
  Interfaces.HeatPort wall;
equation
  gas.Q = area*(conditions.eps*Constants.sigma*(gas.T^4 - wall.T^4) + conditions.hc*(gas.T - wall.T));
  gas.Q + wall.Q = 0;
end HeatExchange;
