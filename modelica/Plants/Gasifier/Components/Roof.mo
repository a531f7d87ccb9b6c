within Plants.Gasifier.Components;
model Roof "Insulated refractory without slag"
  outer Conditions conditions;
  parameter Units.Area area "Inner surface";
  Interfaces.HeatPort port;
  Interfaces.HotTemperature T(start = Data.FirstGuess.recirculationCell[Data.FirstGuess.wallColumn])
    "Temperature of the hot face";
  Units.Power loss(nominal = 1e3) "Heat lost through the insulation";
initial equation
  der(T) = 0;
equation
  loss = area*conditions.U*(T - conditions.Tc);
  der(T) = (port.Q - loss)/(area*conditions.Cw);
  port.T = T;
end Roof;
