within Plants.Gasifier.Interfaces;
connector SlagOutlet "Slag that runs off below"
  output Units.MassFlowRate M(nominal = 5e-4) "Flow of slag";
  output HotTemperature T "Its temperature";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end SlagOutlet;
