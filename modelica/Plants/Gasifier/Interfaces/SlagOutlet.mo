within Plants.Gasifier.Interfaces;
connector SlagOutlet "Slag that runs off below"
  output Units.MassFlowRate M(nominal = 1e-4) "Flow of slag";
  output Units.Temperature T "Its temperature";
end SlagOutlet;
