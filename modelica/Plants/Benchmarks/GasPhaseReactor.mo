within Plants.Benchmarks;
model GasPhaseReactor "Batch reaction 2 A -> B, in pressures without a stated unit"
  parameter Units.Rate kr(min = 0) = 16 "Rate constant, per unit of pressure";
  parameter Real pAStart = 0.1 "Partial pressure of A at the start";
  parameter Real pBStart = 4.5 "Partial pressure of B at the start";

  output Real pA(start = pAStart, fixed = true, min = 0, max = 100, nominal = 0.1) "Partial pressure of A";
  output Real pB(start = pBStart, fixed = true, min = 0, max = 100, nominal = 4.5) "Partial pressure of B";
  output Real pTotal(min = 0, max = 200, nominal = 4.5) "Total pressure";
equation
  der(pA) = -2*kr*pA^2;
  der(pB) = kr*pA^2;
  pTotal = pA + pB;
  annotation (experiment(StopTime = 10, Interval = 0.1, Tolerance = 1e-8));
end GasPhaseReactor;
