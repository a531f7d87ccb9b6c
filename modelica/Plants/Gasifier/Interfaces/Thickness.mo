within Plants.Gasifier.Interfaces;
type Thickness = Units.Length(displayUnit = "um", min = 0, max = 0.02, nominal = 1e-4) "Thickness of the slag film";
