within Plants.Gasifier.Interfaces;
connector SlagInlet "Slag that runs in from above"
  input Units.MassFlowRate M "Flow of slag";
  input HotTemperature T "Its temperature";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {140, 95, 40}, fillPattern = FillPattern.Solid)}));
end SlagInlet;
