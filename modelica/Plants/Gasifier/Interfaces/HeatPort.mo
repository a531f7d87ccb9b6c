within Plants.Gasifier.Interfaces;
connector HeatPort "Thermal contact"
  HotTemperature T "Temperature";
  flow Units.Power Q(nominal = 1e3) "Heat into the component";
end HeatPort;
