within Plants.Gasifier.Interfaces;
connector SlagInlet "Slag that runs in from above"
  input Units.MassFlowRate M "Flow of slag";
  input HotTemperature T "Its temperature";
end SlagInlet;
