within Plants.Slurry.Components;
model Discharge "End of a pipe at a given pressure"
  input Units.Pressure p "Pressure";
  Interfaces.Inlet inlet;
equation
  inlet.p = p;
end Discharge;
