within Plants.Gasifier.Interfaces;
connector GasInlet "Gas that enters, with the particles it carries"
  input Units.MolarFlowRate F "Flow of gas";
  input Real y[13](each unit = "mol/mol") "Species per mole of gas";
  input Units.MolarEnergy h "Enthalpy of gas and particles per mole of gas";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {0, 114, 178}, fillPattern = FillPattern.Solid)}));
end GasInlet;
