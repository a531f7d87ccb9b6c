within Plants.Gasifier.Interfaces;
type Content = Real(unit = "mol/mol", min = 0, max = 1, nominal = 1e-3) "Moles of a species per mole of gas";
