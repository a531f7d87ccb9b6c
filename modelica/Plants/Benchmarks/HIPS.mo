within Plants.Benchmarks;
model HIPS "High-impact polystyrene reactor: very stiff, and unstable at its operating point"
  import Plants.Benchmarks.Functions.arrhenius;
  import Plants.Benchmarks.Interfaces.Molarity;
  parameter Units.Volume V(displayUnit = "l") = 9.45 "Volume of the reactor";
  parameter Units.Volume Vc(displayUnit = "l") = 2 "Volume of the jacket";
  parameter Molarity Cif = 981.5 "Initiator in its feed";
  parameter Molarity Cmf = 8630 "Monomer in the feed";
  parameter Molarity Cbf = 1054.8 "Butadiene in the feed";
  parameter Units.Temperature Tf = 333 "Temperature of the feed";
  parameter Units.Temperature Tjf = 294 "Temperature of the cooling water";
  parameter Units.Fraction ef = 0.57 "Initiator efficiency";
  parameter Units.MolarEnergy dH = 69919.56 "Heat released by propagation";
  parameter Units.ThermalConductance UA = 80*19.5 "Heat transfer to the jacket";
  parameter Units.VolumetricHeatCapacity rcs = 915*1647.265 "Heat capacity of the mixture";
  parameter Units.VolumetricHeatCapacity rcw = 4045704.8 "Heat capacity of the cooling water";
  parameter Molarity CiStart = 6.14e-2 "Initiator at the start";
  parameter Molarity CmStart = 6070 "Monomer at the start";
  parameter Molarity CbStart = 1050 "Butadiene at the start";
  parameter Molarity CrStart = 2.51e-8 "Primary radicals at the start";
  parameter Molarity CbrStart = 2.24e-9 "Butadiene radicals at the start";
  parameter Units.Temperature TStart = 389.31 "Reactor temperature at the start";
  parameter Units.Temperature TjStart = 320.52 "Jacket temperature at the start";
  parameter Molarity murStart = 4.55e-5 "Growing free chains at the start";
  parameter Molarity mubStart = 1.97e-6 "Growing grafted chains at the start";

  input Units.VolumeFlowRate Q(displayUnit = "l/s", start = 1.1412e-3, min = 0, max = 5e-3, nominal = 1e-3) "Feed";
  input Units.VolumeFlowRate Qcw(displayUnit = "l/s", start = 1e-3, min = 0, max = 5e-3, nominal = 1e-3)
    "Cooling water";
  input Units.VolumeFlowRate Qi(displayUnit = "l/s", start = 1.5e-6, min = 0, max = 1e-4, nominal = 1.5e-6)
    "Initiator feed";
  output Molarity Ci(start = CiStart, fixed = true, max = 1000, nominal = 6.14e-2) "Initiator";
  output Molarity Cm(start = CmStart, fixed = true, max = 10000, nominal = 6070) "Monomer";
  output Molarity Cb(start = CbStart, fixed = true, max = 2000, nominal = 1050) "Butadiene";
  output Molarity Cr(start = CrStart, fixed = true, max = 1e-4, nominal = 2.51e-8) "Primary radicals";
  output Molarity Cbr(start = CbrStart, fixed = true, max = 1e-4, nominal = 2.24e-9) "Butadiene radicals";
  output Units.Temperature T(start = TStart, fixed = true, min = 273.15, max = 800, nominal = 389.31)
    "Reactor temperature";
  output Units.Temperature Tj(start = TjStart, fixed = true, min = 273.15, max = 800, nominal = 320.52)
    "Jacket temperature";
  output Molarity mur(start = murStart, fixed = true, max = 1, nominal = 4.55e-5) "Growing free chains";
  output Molarity mub(start = mubStart, fixed = true, max = 1, nominal = 1.97e-6) "Growing grafted chains";

  Units.Ratio X = 1 - Cm/Cmf "Conversion of the monomer";
  Units.Rate kd = arrhenius(9.1e13, 29508/R, T) "Decomposition of the initiator";
  Real ki0(unit = "m6/(mol2.s)") = arrhenius(0.11, 27340/R, T) "Thermal initiation";
  Units.SecondOrderRate kp = arrhenius(1e4, 7067/R, T) "Propagation, and initiation of monomer by either radical";
  Units.SecondOrderRate ki2 = arrhenius(2e3, 7067/R, T) "Attack of a primary radical on butadiene";
  Units.SecondOrderRate kfs = arrhenius(6.6e4, 14400/R, T) "Chain transfer to monomer";
  Units.SecondOrderRate kfb = arrhenius(2.3e6, 18000/R, T) "Chain transfer to butadiene";
  Units.SecondOrderRate kt "Termination, which slows as the mixture thickens";
  Units.Concentration m = mur + mub "Growing chains";
  Units.Rate loss = kt*(m + Cbr) + kfs*Cm + kfb*Cb "Ending of a growing chain";
protected
  constant Real R = 1.9858 "Gas constant in cal/(mol K), for activation energies in cal/mol";
equation
  kt = arrhenius(1.7e6, 843, T)*exp(-2*((2.57 - 0.00505*T)*X + (9.56 - 0.0176*T)*X^2 + (0.00785*T - 3.03)*X^3));

  der(Ci) = (Qi*Cif - Q*Ci)/V - kd*Ci;
  der(Cm) = Q*(Cmf - Cm)/V - kp*Cm*m;
  der(Cb) = Q*(Cbf - Cb)/V - Cb*(ki2*Cr + kfs*mur + kfb*mub);
  der(Cr) = 2*ef*kd*Ci - Cr*(kp*Cm + ki2*Cb);
  der(Cbr) = Cb*(ki2*Cr + kfb*m) - Cbr*(kp*Cm + kt*(m + Cbr));
  der(mur) = 2*ki0*Cm^3 + kp*Cr*Cm + kfs*Cm*m - loss*mur;
  der(mub) = kp*Cbr*Cm - loss*mub;

  der(T) = Q*(Tf - T)/V + dH*kp*Cm*m/rcs - UA*(T - Tj)/(rcs*V);
  der(Tj) = Qcw*(Tjf - Tj)/Vc + UA*(T - Tj)/(rcw*Vc);
  annotation (
    experiment(StopTime = 3600, Interval = 1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-28, -18}, {28, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-27, -3}, {27, 3}}, textString = "jacketed reactor"),
      Line(points = {{0, 40}, {0, 18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "Q, Qcw, Qi"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-20, -56}, {100, -50}}, textString = "Ci, Cm, Cb, Cr, Cbr, T, Tj, mur, mub")}),
    Documentation(info = "<html><p>A jacketed stirred reactor, in which styrene is grafted on to butadiene rubber.
      The diagram only illustrates its equations: it has no components.</p></html>"));
end HIPS;
