within Plants.Slurry.Interfaces;
connector Outlet "Downstream end of a component, which says what slurry leaves"
  Units.Pressure p "Pressure";
  flow Units.VolumeFlowRate Q(start = -0.03, nominal = 0.06) "Flow into the component";
  output Units.Density rho "Density";
  output Units.Viscosity mu "Apparent viscosity";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end Outlet;
