within Plants.Slurry;
model DesignLine "The slurry line as its observers see it, with the mixture's viscosity as a known input"
  extends Interfaces.PartialLine;
  input Units.Viscosity mu(start = 0.031625, min = 1e-3, max = 0.2, nominal = 0.03) "Apparent viscosity of the mixture";

  Components.Feed feed(p = pIn, rho = rhoIn, mu = muIn);
  Components.Pipe sectionA(length = La, D = D, A = A, eps = eps, Qmin = Qmin);
  Components.Mixer mixer(V = V, rho(start = rhoStart, fixed = true), mu = mu);
  Components.Pipe sectionB(length = Lb, D = D, A = A, eps = eps, Qmin = Qmin, rise = dz, K1 = K1, Kinf = Kinf);
  Components.Inertia inertia(length = L, A = A, Q(start = QStart, fixed = true));
  Components.Discharge tee(p = pOut);
equation
  connect(feed.outlet, sectionA.inlet);
  connect(sectionA.outlet, mixer.inlet);
  connect(mixer.outlet, sectionB.inlet);
  connect(sectionB.outlet, inertia.inlet);
  connect(inertia.outlet, tee.inlet);

  rho = mixer.rho;
  Q = inertia.Q;
  annotation (experiment(StopTime = 100, Interval = 0.1, Tolerance = 1e-8));
end DesignLine;
