within Plants.Cement.Components;
model Conveyor "Transport as a first-order lag, which holds the mass T*outflow"
  parameter Units.Time T "Time constant";
  Interfaces.Inflow inflow "Loaded";
  Interfaces.Outflow outflow "Delivered";
equation
  der(outflow) = (inflow - outflow)/T;
end Conveyor;
