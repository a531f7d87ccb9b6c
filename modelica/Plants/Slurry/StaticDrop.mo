within Plants.Slurry;
model StaticDrop "Steady pressure drop of the slurry line, with one slurry in both sections"
  extends Interfaces.LineGeometry;
  extends Interfaces.ImposedFlow;
  output Units.Pressure dp(min = 0, max = 1e6) "Pressure drop from the feed to the tee";

  Components.Pump pump(Q = Q, rho = rho, mu = mu)
    annotation (Placement(transformation(extent = {{-72, -12}, {-48, 12}})));
  Components.Pipe sectionA(length = La, D = D, A = A, eps = eps, Qmin = Qmin)
    annotation (Placement(transformation(extent = {{-32, -12}, {-8, 12}})));
  Components.Pipe sectionB(length = Lb, D = D, A = A, eps = eps, Qmin = Qmin, rise = dz, K1 = K1, Kinf = Kinf)
    annotation (Placement(transformation(extent = {{8, -12}, {32, 12}})));
  Components.Discharge tee(p = 0)
    annotation (Placement(transformation(extent = {{48, -12}, {72, 12}})));
equation
  connect(pump.outlet, sectionA.inlet)
    annotation (Line(points = {{-48, 0}, {-32, 0}}, color = {0, 114, 178}));
  connect(sectionA.outlet, sectionB.inlet)
    annotation (Line(points = {{-8, 0}, {8, 0}}, color = {0, 114, 178}));
  connect(sectionB.outlet, tee.inlet)
    annotation (Line(points = {{32, 0}, {48, 0}}, color = {0, 114, 178}));

  dp = pump.outlet.p;
  annotation (
    experiment(StopTime = 200, Interval = 0.1, Tolerance = 1e-8),
    Icon(graphics = {
      Polygon(points = {{-100, -80}, {20, -80}, {20, 50}, {100, 50}, {100, 80}, {-10, 80}, {-10, -50}, {-100, -50}},
        fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>It has no state: the pressure drop follows from the flow, the density and the
      viscosity.</p></html>"));
end StaticDrop;
