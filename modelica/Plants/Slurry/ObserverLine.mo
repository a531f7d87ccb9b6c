within Plants.Slurry;
model ObserverLine "The design line, with the two relations from which an observer can take the viscosity"
  extends DesignLine;
  Units.Viscosity muRheology = Functions.viscosity(Functions.solidsFraction(rho, rhoW, rhoS), shearRate)
    "Viscosity by the power law, at this density and flow";
  Units.Pressure imbalance = pIn - pOut - steady.dp "Pressure left over if the line were steady and full of mixture";

  StaticDrop steady(
    final D = D, final A = A, final eps = eps, final La = La, final Lb = Lb, final dz = dz,
    final K1 = K1, final Kinf = Kinf, final Qmin = Qmin, Q = Q, rho = rho, mu = mu);
  annotation (experiment(StopTime = 100, Interval = 0.1, Tolerance = 1e-8));
end ObserverLine;
