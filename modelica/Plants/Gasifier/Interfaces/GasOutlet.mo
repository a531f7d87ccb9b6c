within Plants.Gasifier.Interfaces;
connector GasOutlet "Gas that leaves, with the particles it carries"
  output Units.MolarFlowRate F "Flow of gas";
  output Real y[13](each unit = "mol/mol") "Species per mole of gas";
  output Units.MolarEnergy h(nominal = 1e4) "Enthalpy of gas and particles per mole of gas";
end GasOutlet;
