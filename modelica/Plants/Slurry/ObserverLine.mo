within Plants.Slurry;
model ObserverLine "The design line, with the two relations from which an observer can take the viscosity"
  extends DesignLine;
  Units.Viscosity muRheology = Functions.viscosity(Functions.solidsFraction(rho, rhoW, rhoS), shearRate)
    "Viscosity by the power law, at this density and flow";
  Units.Pressure imbalance = pIn - pOut - steady.dp "Pressure left over if the line were steady and full of mixture";

  StaticDrop steady(
    D = D, A = A, eps = eps, La = La, Lb = Lb, dz = dz,
    K1 = K1, Kinf = Kinf, Qmin = Qmin, Q = Q, rho = rho, mu = mu)
    annotation (Placement(transformation(extent = {{-12, -62}, {12, -38}})));
  annotation (
    experiment(StopTime = 100, Interval = 0.1, Tolerance = 1e-8),
    Documentation(info = "<html><p>An observer can take the viscosity from muRheology, or from the root of
      imbalance.</p></html>"));
end ObserverLine;
