within Plants.Flotation.Interfaces;
connector Inlet "Pulp that enters a cell, with the totals of the froth skimmed upstream"
  input Units.VolumeFlowRate q "Flow of pulp";
  input Units.MassConcentration solids "Coal and ash in the pulp";
  input Units.MassConcentration liquid "Liquid in the pulp";
  input Units.MassConcentration ash "Ash in the pulp";
  input Units.Ratio R "Solids recovered so far";
  input Units.MassFlowRate S "Solids in the froth so far";
  input Units.MassFlowRate A "Ash in the froth so far";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {0, 114, 178}, fillPattern = FillPattern.Solid)}));
end Inlet;
