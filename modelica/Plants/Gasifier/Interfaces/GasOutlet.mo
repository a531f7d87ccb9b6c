within Plants.Gasifier.Interfaces;
connector GasOutlet "Gas that leaves, with the particles it carries"
  output Units.MolarFlowRate F "Flow of gas";
  output Real y[13](each unit = "mol/mol") "Species per mole of gas";
  output Units.MolarEnergy h(nominal = 1e4) "Enthalpy of gas and particles per mole of gas";
  annotation (
    Icon(graphics = {
      Ellipse(extent = {{-100, -100}, {100, 100}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end GasOutlet;
