within Plants.Benchmarks;
model CSTRSeparator "Two stirred reactors for A -> B in a solvent C, and a flash whose vapour is recycled"
  import Plants.Benchmarks.Interfaces.HourlyFlow;
  import Plants.Benchmarks.Interfaces.HourlyHeat;
  import Plants.Benchmarks.Interfaces.Molarity;
  parameter Units.Volume V1 = 5 "Volume of reactor 1";
  parameter Units.Volume V2 = 5 "Volume of reactor 2";
  parameter Units.Volume V3 = 3 "Volume of the separator";
  parameter HourlyFlow F10 = 5/3600 "Feed to reactor 1";
  parameter HourlyFlow F20 = 5/3600 "Feed to reactor 2";
  parameter HourlyFlow Fr = 2/3600 "Recycle from the separator to reactor 1";
  parameter Units.Temperature T10 = 300 "Temperature of the feed to reactor 1";
  parameter Units.Temperature T20 = 300 "Temperature of the feed to reactor 2";
  parameter Units.Density rho = 1000 "Density of the liquid";
  parameter Units.VolumetricHeatCapacity rc = 231e3 "Heat capacity of the liquid";
  parameter Units.SecondOrderRate k0 = 1.9e6/3600 "Frequency factor";
  parameter Units.MolarEnergy E = 7.1e4 "Activation energy";
  parameter Units.MolarEnergy dH = -7.8e3 "Enthalpy of reaction";
  parameter Units.MolarEnergy Hvap = 4.02e4 "Enthalpy of vaporisation";
  parameter Units.Ratio aA = 3 "Relative volatility of A";
  parameter Units.Ratio aB = 0.8 "Relative volatility of B";
  parameter Units.Ratio aC = 1 "Relative volatility of C";
  parameter Units.MolarMass MA = 0.018 "Molar mass of A";
  parameter Units.MolarMass MB = 0.018 "Molar mass of B";
  parameter Units.MolarMass MC = 0.040 "Molar mass of C";
  parameter Units.Temperature T1Start = 380 "Temperature of reactor 1 at the start";
  parameter Molarity CA1Start = 2670 "A in reactor 1 at the start";
  parameter Molarity CB1Start = 2150 "B in reactor 1 at the start";
  parameter Units.Temperature T2Start = 380 "Temperature of reactor 2 at the start";
  parameter Molarity CA2Start = 2420 "A in reactor 2 at the start";
  parameter Molarity CB2Start = 2060 "B in reactor 2 at the start";
  parameter Units.Temperature T3Start = 390 "Temperature of the separator at the start";
  parameter Molarity CA3Start = 1850 "A in the separator at the start";
  parameter Molarity CB3Start = 2150 "B in the separator at the start";

  input HourlyHeat Q1(start = -4211/3.6, min = -3e5, max = 3e5, nominal = 3e4) "Heat to reactor 1";
  input HourlyHeat Q2(start = 16983/3.6, min = -3e5, max = 3e5, nominal = 3e4) "Heat to reactor 2";
  input HourlyHeat Q3(start = 2.34163e6/3.6, min = 0, max = 2e6, nominal = 6.5e5) "Heat to the separator";
  input Molarity CA10(start = 4000, max = 8000, nominal = 4000) "A in the feed to reactor 1";
  input Molarity CA20(start = 4000, max = 8000, nominal = 4000) "A in the feed to reactor 2";
  output Units.Temperature T1(start = T1Start, fixed = true, max = 3800, nominal = 380) "Temperature of reactor 1";
  output Molarity CA1(start = CA1Start, fixed = true, max = 26700, nominal = 2670) "A in reactor 1";
  output Molarity CB1(start = CB1Start, fixed = true, max = 21500, nominal = 2150) "B in reactor 1";
  output Units.Temperature T2(start = T2Start, fixed = true, max = 3800, nominal = 380) "Temperature of reactor 2";
  output Molarity CA2(start = CA2Start, fixed = true, max = 24200, nominal = 2420) "A in reactor 2";
  output Molarity CB2(start = CB2Start, fixed = true, max = 20600, nominal = 2060) "B in reactor 2";
  output Units.Temperature T3(start = T3Start, fixed = true, max = 3900, nominal = 390) "Temperature of the separator";
  output Molarity CA3(start = CA3Start, fixed = true, max = 18500, nominal = 1850) "A in the separator";
  output Molarity CB3(start = CB3Start, fixed = true, max = 21500, nominal = 2150) "B in the separator";

  HourlyFlow F1 = F10 + Fr "Flow from reactor 1 to reactor 2";
  HourlyFlow F2 = F1 + F20 "Flow from reactor 2 to the separator";
  Units.ReactionRate r1 = Functions.arrhenius(k0, E/R, T1)*CA1^2 "Rate in reactor 1";
  Units.ReactionRate r2 = Functions.arrhenius(k0, E/R, T2)*CA2^2 "Rate in reactor 2";
  Molarity CC3 = (rho - MA*CA3 - MB*CB3)/MC "Solvent in the separator";
  Units.Ratio volatility = (aA*MA*CA3 + aB*MB*CB3 + aC*MC*CC3)/rho "Mean relative volatility, by mass";
  Molarity CAr = aA*CA3/volatility "A in the recycle";
  Molarity CBr = aB*CB3/volatility "B in the recycle";
  Molarity CCr = aC*CC3/volatility "Solvent in the recycle";
protected
  constant Units.MolarHeatCapacity R = 8.314 "Gas constant, as the kinetics were given";
equation
  der(T1) = (F10*(T10 - T1) + Fr*(T3 - T1) + Q1/rc)/V1 - dH*r1/rc;
  der(CA1) = (F10*(CA10 - CA1) + Fr*(CAr - CA1))/V1 - r1;
  der(CB1) = (-F10*CB1 + Fr*(CBr - CB1))/V1 + r1;

  der(T2) = (F1*(T1 - T2) + F20*(T20 - T2) + Q2/rc)/V2 - dH*r2/rc;
  der(CA2) = (F1*(CA1 - CA2) + F20*(CA20 - CA2))/V2 - r2;
  der(CB2) = (F1*(CB1 - CB2) - F20*CB2)/V2 + r2;

  der(T3) = (F2*(T2 - T3) + (Q3 - Hvap*Fr*(CAr + CBr + CCr))/rc)/V3;
  der(CA3) = (F2*(CA2 - CA3) - Fr*(CAr - CA3))/V3;
  der(CB3) = (F2*(CB2 - CB3) - Fr*(CBr - CB3))/V3;
  annotation (
    experiment(StopTime = 1080, Interval = 36, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-53, -18}, {-23, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-52, -3}, {-24, 3}}, textString = "reactor 1"),
      Rectangle(extent = {{-15, -18}, {15, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-14, -3}, {14, 3}}, textString = "reactor 2"),
      Rectangle(extent = {{23, -18}, {53, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{24, -3}, {52, 3}}, textString = "flash"),
      Line(points = {{-23, 0}, {-15, 0}}, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{15, 0}, {23, 0}}, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{38, -18}, {38, -30}, {-38, -30}, {-38, -18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-30, -38}, {30, -32}}, textString = "vapour"),
      Rectangle(extent = {{-60, -42}, {60, 24}}),
      Line(points = {{0, 40}, {0, 24}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "Q1, Q2, Q3, CA10, CA20"),
      Line(points = {{60, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-20, -56}, {100, -50}}, textString = "T1, CA1, CB1, T2, CA2, CB2, T3, CA3, CB3")}),
    Documentation(info = "<html><p>Each vessel has balances of A, of B and of heat. The diagram only illustrates its
      equations: it has no components.</p></html>"));
end CSTRSeparator;
