within Plants.Gasifier.Interfaces;
connector HeatPort "Thermal contact"
  HotTemperature T "Temperature";
  flow Units.Power Q(nominal = 1e3) "Heat into the component";
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, fillColor = {191, 0, 0}, fillPattern = FillPattern.Solid)}));
end HeatPort;
