within Plants.Slurry;
model StaticDrop "Steady pressure drop of the slurry line, with one slurry in both sections"
  extends Interfaces.LineGeometry;
  extends Interfaces.ImposedFlow;
  output Units.Pressure dp(min = 0, max = 1e6) "Pressure drop from the feed to the tee";

  Components.Pump pump(Q = Q, rho = rho, mu = mu);
  Components.Pipe sectionA(length = La, D = D, A = A, eps = eps, Qmin = Qmin);
  Components.Pipe sectionB(length = Lb, D = D, A = A, eps = eps, Qmin = Qmin, rise = dz, K1 = K1, Kinf = Kinf);
  Components.Discharge tee(p = 0);
equation
  connect(pump.outlet, sectionA.inlet);
  connect(sectionA.outlet, sectionB.inlet);
  connect(sectionB.outlet, tee.inlet);

  dp = pump.outlet.p;
  annotation (experiment(StopTime = 200, Interval = 0.1, Tolerance = 1e-8));
end StaticDrop;
