within Plants.Cement.Interfaces;
type Tonnage = Units.MassFlowRate(displayUnit = "t/h") "Flow of solids";
