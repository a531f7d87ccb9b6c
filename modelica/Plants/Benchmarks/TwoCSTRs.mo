within Plants.Benchmarks;
model TwoCSTRs "Two stirred reactors with a recycle and three parallel reactions, at their unstable steady state"
  import Plants.Benchmarks.Interfaces.HourlyFlow;
  import Plants.Benchmarks.Interfaces.HourlyHeat;
  import Plants.Benchmarks.Interfaces.Molarity;
  parameter Units.Volume V1 = 1 "Volume of reactor 1";
  parameter Units.Volume V2 = 3 "Volume of reactor 2";
  parameter HourlyFlow F0 = 4.998/3600 "Feed to reactor 1";
  parameter HourlyFlow F3 = 30/3600 "Feed to reactor 2";
  parameter HourlyFlow Fr = 34.998/3600 "Recycle from reactor 2 to reactor 1";
  parameter Units.Temperature T0 = 300 "Temperature of the feed to reactor 1";
  parameter Units.Temperature T03 = 300 "Temperature of the feed to reactor 2";
  parameter Units.VolumetricHeatCapacity rc = 231e3 "Heat capacity of the liquid";
  parameter Units.Rate k0[3](each displayUnit = "1/h") = {3e6, 3e5, 3e5}/3600 "Frequency factors";
  parameter Units.MolarEnergy E[3] = {5e4, 7.53e4, 7.53e4} "Activation energies";
  parameter Units.MolarEnergy dH[3] = {-5e4, -5.2e4, -5.4e4} "Enthalpies of reaction";
  parameter Units.Temperature T1Start = 457.943 "Temperature of reactor 1 at the start";
  parameter Molarity CA1Start = 1770 "A in reactor 1 at the start";
  parameter Units.Temperature T2Start = 415.459 "Temperature of reactor 2 at the start";
  parameter Molarity CA2Start = 1752 "A in reactor 2 at the start";

  input HourlyHeat Q1(start = 0, min = -1e6/3.6, max = 1e6/3.6, nominal = 1e5/3.6) "Heat to reactor 1";
  input HourlyHeat Q2(start = 0, min = -1e6/3.6, max = 1e6/3.6, nominal = 1e5/3.6) "Heat to reactor 2";
  input Molarity CA0(start = 4000, max = 8000, nominal = 4000) "A in the feed to reactor 1";
  input Molarity CA03(start = 2000, max = 4000, nominal = 2000) "A in the feed to reactor 2";
  output Units.Temperature T1(start = T1Start, fixed = true, min = 200, max = 2000, nominal = 450)
    "Temperature of reactor 1";
  output Molarity CA1(start = CA1Start, fixed = true, max = 8000, nominal = 1800) "A in reactor 1";
  output Units.Temperature T2(start = T2Start, fixed = true, min = 200, max = 2000, nominal = 420)
    "Temperature of reactor 2";
  output Molarity CA2(start = CA2Start, fixed = true, max = 8000, nominal = 1800) "A in reactor 2";

  HourlyFlow F1 = F0 + Fr "Flow from reactor 1 to reactor 2";
  Units.ReactionRate r1[3] "Rates in reactor 1";
  Units.ReactionRate r2[3] "Rates in reactor 2";
protected
  constant Units.MolarHeatCapacity R = 8.314 "Gas constant, as the kinetics were given";
equation
  for i in 1:3 loop
    r1[i] = Functions.arrhenius(k0[i], E[i]/R, T1)*CA1;
    r2[i] = Functions.arrhenius(k0[i], E[i]/R, T2)*CA2;
  end for;

  der(T1) = (F0*(T0 - T1) + Fr*(T2 - T1) + Q1/rc)/V1 - dH*r1/rc;
  der(CA1) = (F0*(CA0 - CA1) + Fr*(CA2 - CA1))/V1 - sum(r1);

  der(T2) = (F1*(T1 - T2) + F3*(T03 - T2) + Q2/rc)/V2 - dH*r2/rc;
  der(CA2) = (F1*(CA1 - CA2) + F3*(CA03 - CA2))/V2 - sum(r2);
  // Left alone the reactors ignite, which multiplies a solver's early error some ten thousand times.
  annotation (
    experiment(StopTime = 2160, Interval = 18, Tolerance = 1e-10),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-34, -18}, {-4, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-33, -3}, {-5, 3}}, textString = "reactor 1"),
      Rectangle(extent = {{4, -18}, {34, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{5, -3}, {33, 3}}, textString = "reactor 2"),
      Line(points = {{-4, 0}, {4, 0}}, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{19, -18}, {19, -30}, {-19, -30}, {-19, -18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-30, -38}, {30, -32}}, textString = "recycle"),
      Rectangle(extent = {{-60, -42}, {60, 24}}),
      Line(points = {{0, 40}, {0, 24}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "Q1, Q2, CA0, CA03"),
      Line(points = {{60, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{40, -56}, {100, -50}}, textString = "T1, CA1, T2, CA2")}),
    Documentation(info = "<html><p>Each reactor has a fresh feed, and balances of A and of heat. The diagram only
      illustrates its equations: it has no components.</p></html>"));
end TwoCSTRs;
