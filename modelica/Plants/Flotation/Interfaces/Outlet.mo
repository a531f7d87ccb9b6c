within Plants.Flotation.Interfaces;
connector Outlet "Pulp that leaves a cell, with the totals of the froth skimmed there and upstream"
  output Units.VolumeFlowRate q "Flow of pulp";
  output Units.MassConcentration solids "Coal and ash in the pulp";
  output Units.MassConcentration liquid "Liquid in the pulp";
  output Units.MassConcentration ash "Ash in the pulp";
  output Units.Ratio R "Solids recovered so far";
  output Units.MassFlowRate S "Solids in the froth so far";
  output Units.MassFlowRate A "Ash in the froth so far";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end Outlet;
