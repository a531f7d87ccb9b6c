within Plants.Slurry.Components;
model Inertia "Slurry column that a pressure difference accelerates"
  extends Interfaces.Passage;
  parameter Units.Length length "Length";
  parameter Units.Area A "Cross-section";
equation
  der(Q) = A*dp/(inlet.rho*length);
end Inertia;
