within Plants.Slurry.Interfaces;
connector Inlet "Upstream end of a component, which is told what slurry arrives"
  Units.Pressure p "Pressure";
  // The quadratic losses have no slope at rest, so a solver must not start there.
  flow Units.VolumeFlowRate Q(start = 0.03, nominal = 0.06) "Flow into the component";
  input Units.Density rho "Density";
  input Units.Viscosity mu "Apparent viscosity";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {0, 114, 178}, fillPattern = FillPattern.Solid)}));
end Inlet;
