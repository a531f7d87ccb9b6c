within Plants.Slurry;
model DesignLine "The slurry line as its observers see it, with the mixture's viscosity as a known input"
  extends Interfaces.PartialLine;
  input Units.Viscosity mu(start = 0.031625, min = 1e-3, max = 0.2, nominal = 0.03) "Apparent viscosity of the mixture";

  Components.Feed feed(p = pIn, rho = rhoIn, mu = muIn);
  Components.Pipe sectionA(final length = La, final D = D, final A = A, final eps = eps, final Qmin = Qmin);
  Components.Mixer mixer(final V = V, rho(start = rhoStart, fixed = true), mu = mu);
  Components.Pipe sectionB(
    final length = Lb, final D = D, final A = A, final eps = eps, final Qmin = Qmin,
    final rise = dz, final K1 = K1, final Kinf = Kinf);
  Components.Inertia inertia(final length = L, final A = A, Q(start = QStart, fixed = true));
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
