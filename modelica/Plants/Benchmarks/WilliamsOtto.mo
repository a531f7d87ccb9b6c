within Plants.Benchmarks;
model WilliamsOtto "Williams-Otto reactor: A + B -> C, B + C -> P + E, C + P -> G"
  parameter Units.Mass W = 2104.7 "Hold-up";
  parameter Units.Ratio nuE = 2 "Mass of E made per mass of B in the second reaction; only 2 conserves mass";
  parameter Units.Rate k0[3] = {1.6599e6, 7.2117e8, 2.6745e12} "Frequency factors";
  parameter Units.Temperature theta[3] = {6666.7, 8333.3, 11111} "Activation temperatures";
  parameter Units.Fraction XAStart = 0.090 "A at the start";
  parameter Units.Fraction XBStart = 0.399 "B at the start";
  parameter Units.Fraction XCStart = 0.015 "C at the start";
  parameter Units.Fraction XEStart = 0.282 "E at the start";
  parameter Units.Fraction XGStart = 0.110 "G at the start";
  parameter Units.Fraction XPStart = 0.105 "P at the start";

  input Units.MassFlowRate FA(start = 1.8, min = 0, max = 20, nominal = 1.8) "Feed of A";
  input Units.MassFlowRate FB(start = 6.1, min = 0, max = 20, nominal = 6.1) "Feed of B";
  input Units.Temperature TR(start = 366.05, min = 300, max = 420, nominal = 366) "Reactor temperature";
  output Units.Fraction XA(start = XAStart, fixed = true, nominal = 0.09) "Mass fraction of reactant A";
  output Units.Fraction XB(start = XBStart, fixed = true, nominal = 0.4) "Mass fraction of reactant B";
  output Units.Fraction XC(start = XCStart, fixed = true, nominal = 0.015) "Mass fraction of intermediate C";
  output Units.Fraction XE(start = XEStart, fixed = true, nominal = 0.28) "Mass fraction of by-product E";
  output Units.Fraction XG(start = XGStart, fixed = true, nominal = 0.11) "Mass fraction of waste G";
  output Units.Fraction XP(start = XPStart, fixed = true, nominal = 0.1) "Mass fraction of product P";

  Units.Rate D = (FA + FB)/W "Dilution rate";
  Units.Rate r1 = Functions.arrhenius(k0[1], theta[1], TR)*XA*XB "Rate of A + B";
  Units.Rate r2 = Functions.arrhenius(k0[2], theta[2], TR)*XB*XC "Rate of B + C";
  Units.Rate r3 = Functions.arrhenius(k0[3], theta[3], TR)*XC*XP "Rate of C + P";
equation
  der(XA) = FA/W - D*XA - r1;
  der(XB) = FB/W - D*XB - r1 - r2;
  der(XC) = -D*XC + 2*r1 - 2*r2 - r3;
  der(XE) = -D*XE + nuE*r2;
  der(XG) = -D*XG + 1.5*r3;
  der(XP) = -D*XP + r2 - 0.5*r3;
  annotation (
    experiment(StopTime = 1000, Interval = 1, Tolerance = 1e-8),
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
      Text(extent = {{-60, 42}, {60, 48}}, textString = "FA, FB, TR"),
      Line(points = {{28, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-20, -56}, {100, -50}}, textString = "XA, XB, XC, XE, XG, XP")}),
    Documentation(info = "<html><p>One stirred reactor, whose temperature is an input. The diagram only illustrates
      its equations: it has no components.</p></html>"));
end WilliamsOtto;
