within Plants.Slurry;
model Line "Rising slurry pipe whose density and viscosity follow the solids in its feed"
  extends Interfaces.PartialLine;
  output Units.Viscosity mu(min = 1e-3, max = 0.2, nominal = 0.03) "Apparent viscosity of the mixture";

  Components.Feed feed(p = pIn, rho = rhoIn, mu = muIn)
    annotation (Placement(transformation(extent = {{-97, -12}, {-73, 12}})));
  Components.Pipe sectionA(length = La, D = D, A = A, eps = eps, Qmin = Qmin)
    annotation (Placement(transformation(extent = {{-63, -12}, {-39, 12}})));
  Components.Mixer mixer(V = V, rho(start = rhoStart, fixed = true), mu = mu)
    annotation (Placement(transformation(extent = {{-29, -12}, {-5, 12}})));
  Components.Pipe sectionB(length = Lb, D = D, A = A, eps = eps, Qmin = Qmin, rise = dz, K1 = K1, Kinf = Kinf)
    annotation (Placement(transformation(extent = {{5, -12}, {29, 12}})));
  Components.Inertia inertia(length = L, A = A, Q(start = QStart, fixed = true))
    annotation (Placement(transformation(extent = {{39, -12}, {63, 12}})));
  Components.Discharge tee(p = pOut)
    annotation (Placement(transformation(extent = {{73, -12}, {97, 12}})));
equation
  connect(feed.outlet, sectionA.inlet)
    annotation (Line(points = {{-73, 0}, {-63, 0}}, color = {0, 114, 178}));
  connect(sectionA.outlet, mixer.inlet)
    annotation (Line(points = {{-39, 0}, {-29, 0}}, color = {0, 114, 178}));
  connect(mixer.outlet, sectionB.inlet)
    annotation (Line(points = {{-5, 0}, {5, 0}}, color = {0, 114, 178}));
  connect(sectionB.outlet, inertia.inlet)
    annotation (Line(points = {{29, 0}, {39, 0}}, color = {0, 114, 178}));
  connect(inertia.outlet, tee.inlet)
    annotation (Line(points = {{63, 0}, {73, 0}}, color = {0, 114, 178}));

  rho = mixer.rho;
  Q = inertia.Q;
  mu = Functions.viscosity(Functions.solidsFraction(rho, rhoW, rhoS), shearRate);
  annotation (
    experiment(StopTime = 100, Interval = 0.1, Tolerance = 1e-8),
    Icon(graphics = {
      Polygon(points = {{-100, -80}, {20, -80}, {20, 50}, {100, 50}, {100, 80}, {-10, 80}, {-10, -50}, {-100, -50}},
        fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The pressures at the two ends drive the flow. More solids in the feed make the
      slurry denser and more viscous, which slows it, so a flow meter can serve as a soft sensor for
      both.</p></html>"));
end Line;
