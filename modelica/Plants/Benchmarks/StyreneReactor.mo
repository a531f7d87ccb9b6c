within Plants.Benchmarks;
model StyreneReactor "Solution polymerisation of styrene; a surrogate with a fitted operating point"
  import Plants.Benchmarks.Interfaces.Molarity;
  parameter Units.Volume V = 1 "Volume";
  parameter Units.MolarMass Mm(displayUnit = "kg/kmol") = 0.10415 "Molar mass of the monomer";
  parameter Molarity Cii = 96.05 "Initiator in the initiator feed";
  parameter Molarity Csi = 9174 "Solvent in the initiator feed";
  parameter Molarity Cmm = 8698.1 "Monomer in the monomer feed";
  parameter Molarity Csm = 0 "Solvent in the monomer feed";
  parameter Units.Fraction f = 0.6 "Initiator efficiency";
  parameter Units.SecondOrderRate kfm = 0 "Chain transfer to monomer";
  parameter Units.SecondOrderRate kfs = 0 "Chain transfer to solvent";
  parameter Molarity CiStart = 1.9854 "Initiator at the start";
  parameter Molarity CsStart = 5475 "Solvent at the start";
  parameter Molarity CmStart = 1940.8 "Monomer at the start";
  parameter Units.MassConcentration lambda1Start = 170 "Polymer at the start";
  parameter Units.MolarMass MnStart(displayUnit = "kg/kmol") = 4.5 "Number-average molar mass at the start";
  parameter Units.MolarMass MwStart(displayUnit = "kg/kmol") = 7 "Mass-average molar mass at the start";

  input Units.VolumeFlowRate Fi(start = 4.538e-3, min = 0, max = 0.05, nominal = 4.5e-3) "Initiator feed";
  input Units.VolumeFlowRate Fm(start = 3.066e-3, min = 0, max = 0.05, nominal = 3e-3) "Monomer feed";
  input Units.Temperature T(start = 447.78, min = 300, max = 500, nominal = 450) "Reactor temperature";
  output Molarity Ci(start = CiStart, fixed = true, min = 1, max = 1000, nominal = 2) "Initiator";
  output Molarity Cs(start = CsStart, fixed = true, max = 15000, nominal = 5500) "Solvent";
  output Molarity Cm(start = CmStart, fixed = true, max = 3000, nominal = 1900) "Monomer";
  output Units.MassConcentration lambda1(start = lambda1Start, fixed = true, min = 0.01, max = 500, nominal = 170)
    "Polymer";
  output Units.MolarMass Mn(displayUnit = "kg/kmol", start = MnStart, fixed = true, min = 0.1, max = 25, nominal = 4.5)
    "Number-average molar mass";
  output Units.MolarMass Mw(displayUnit = "kg/kmol", start = MwStart, fixed = true, min = 0.1, max = 40, nominal = 7)
    "Mass-average molar mass";

  Units.Rate ki = Functions.arrhenius(5.95e13, 123853.658/R, T) "Decomposition of the initiator";
  Units.SecondOrderRate kp = Functions.arrhenius(1.06e4, 29572.898/R, T) "Propagation";
  Units.SecondOrderRate kt = Functions.arrhenius(1.25e6, 7017.27/R, T) "Termination";
  Units.Rate D = (Fi + Fm)/V "Dilution rate";
  Units.Concentration P = sqrt(2*f*ki*max(Ci, trace)/kt) "Growing chains";
  Units.Rate b = kfm*Cm + kfs*Cs + (1 - combination)*kt*P "Ending of a chain by transfer or disproportionation";
  Units.Rate c = combination*kt*P "Ending of a chain by combination";
  Units.Ratio a = kp*Cm/(kp*Cm + b + c) "Probability that a chain grows on";
  Units.ReactionRate g0 "Production of the polymer's zeroth moment";
  Real g1(unit = "kg/(m3.s)") "Production of its first moment";
  Real g2(unit = "kg2/(mol.m3.s)") "Production of its second moment";
protected
  constant Units.MolarHeatCapacity R = 8.314 "Gas constant, as the kinetics were given";
  constant Units.Fraction combination = 0.85 "Share of terminations that join two chains";
  constant Units.Concentration trace = 1e-9 "Keeps the root defined for an estimate below zero";
equation
  g0 = (a*b + c/2)*P;
  g1 = (b*(2*a - a^2) + c)*P*Mm/(1 - a);
  g2 = (b*(a^3 - 3*a^2 + 4*a) + c*(a + 2))*P*Mm^2/(1 - a)^2;

  der(Ci) = Fi*Cii/V - (D + ki)*Ci;
  der(Cs) = (Fi*Csi + Fm*Csm)/V - D*Cs;
  der(Cm) = Fm*Cmm/V - D*Cm - kp*Cm*P;
  der(lambda1) = g1 - D*lambda1;
  der(Mn) = (g1 - Mn*g0)*Mn/lambda1;
  der(Mw) = (g2 - Mw*g1)/lambda1;
  annotation (
    experiment(StopTime = 300, Interval = 1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-28, -18}, {28, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-27, -3}, {27, 3}}, textString = "reactor"),
      Line(points = {{0, 40}, {0, 18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "Fi, Fm, T"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-20, -56}, {100, -50}}, textString = "Ci, Cs, Cm, lambda1, Mn, Mw")}),
    Documentation(info = "<html><p>The moments of the chain lengths give the molar masses. The diagram only
      illustrates its equations: it has no components.</p></html>"));
end StyreneReactor;
