within Plants.Slurry;
model StaticDrop "Steady pressure drop of the slurry line, with one slurry in both sections"
  extends Interfaces.LineGeometry;
  extends Interfaces.ImposedFlow;
  output Units.Pressure dp(min = 0, max = 1e6) "Pressure drop from the feed to the tee";

  Components.Pump pump(Q = Q, rho = rho, mu = mu);
  Components.Pipe sectionA(final length = La, final D = D, final A = A, final eps = eps, final Qmin = Qmin);
  Components.Pipe sectionB(
    final length = Lb, final D = D, final A = A, final eps = eps, final Qmin = Qmin,
    final rise = dz, final K1 = K1, final Kinf = Kinf);
  Components.Discharge tee(p = 0);
equation
  connect(pump.outlet, sectionA.inlet);
  connect(sectionA.outlet, sectionB.inlet);
  connect(sectionB.outlet, tee.inlet);

  dp = pump.outlet.p;
  annotation (experiment(StopTime = 200, Interval = 0.1, Tolerance = 1e-8));
end StaticDrop;
