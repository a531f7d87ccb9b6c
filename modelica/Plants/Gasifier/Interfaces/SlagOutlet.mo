within Plants.Gasifier.Interfaces;
connector SlagOutlet "Slag that runs off below"
  output Units.MassFlowRate M(nominal = 5e-4) "Flow of slag";
  output HotTemperature T "Its temperature";
end SlagOutlet;
