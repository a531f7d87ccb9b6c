within Plants.Benchmarks;
model Wastewater "Activated-sludge reactor with a three-layer settler"
  import Plants.Benchmarks.Interfaces.Dissolved;
  import Plants.Benchmarks.Interfaces.HourlyFlow;
  parameter Units.Volume Vr = 2500 "Volume of the reactor";
  parameter Units.Area Ad = 1100 "Area of the settler";
  parameter Units.Length ld = 2 "Height of the settler's top layer";
  parameter Units.Length lb = 1 "Height of its middle layer";
  parameter Units.Length lr = 1 "Height of its bottom layer";
  parameter Units.Rate mu(displayUnit = "1/h") = 0.1824/3600 "Largest specific uptake of substrate";
  parameter Units.Ratio yw = 0.5948 "Biomass grown per substrate taken up";
  parameter Dissolved ks = 0.3 "Substrate at half the largest uptake";
  parameter Units.Rate kd(displayUnit = "1/h") = 5e-5/3600 "Death rate of starving biomass";
  parameter Units.Rate kc(displayUnit = "1/h") = 1.3333e-4/3600 "Decay rate of biomass";
  parameter Units.Ratio fd = 0.2 "Share of dead biomass that becomes substrate";
  parameter Units.Ratio k01 = 1e-4 "Oxygen used per substrate taken up";
  parameter Units.Rate kla(displayUnit = "1/h") = 0.7/3600 "Oxygen transfer at full aeration";
  parameter Dissolved cs = 8e-3 "Oxygen at saturation";
  parameter Units.Velocity v0(displayUnit = "m/h") = 3.1563/3600 "Settling velocity of dilute sludge";
  parameter Real av(unit = "m3/kg") = 0.78567 "Hindrance of settling";
  parameter Dissolved xwStart = 2.7292 "Biomass in the reactor at the start";
  parameter Dissolved swStart = 0.10002 "Substrate at the start";
  parameter Dissolved xdStart = 0.10203 "Biomass in the top layer at the start";
  parameter Dissolved xbStart = 0.95173 "Biomass in the middle layer at the start";
  parameter Dissolved xrStart = 5.97582 "Biomass in the bottom layer at the start";
  parameter Dissolved cwStart = 8e-5 "Oxygen at the start";

  input HourlyFlow qp(start = 28.22/3600, max = 600/3600, nominal = 0.008) "Purge";
  input Units.Fraction fk(start = 0.00626, nominal = 0.006) "Aeration";
  input HourlyFlow q2(start = 311.38/3600, max = 600/3600, nominal = 0.09) "Underflow of the settler";
  input HourlyFlow qi(start = 413.0/3600, max = 0.5, nominal = 0.11) "Feed";
  input Dissolved si(start = 0.8485, max = 10, nominal = 0.85) "Substrate in the feed";
  input Dissolved xi(start = 0.08, max = 10, nominal = 0.08) "Biomass in the feed";
  output Dissolved xw(start = xwStart, fixed = true, min = 0.027292, max = 272.92, nominal = 2.7)
    "Biomass in the reactor";
  output Dissolved sw(start = swStart, fixed = true, min = 0.0010002, max = 10.002, nominal = 0.1)
    "Substrate in the reactor";
  output Dissolved xd(start = xdStart, fixed = true, min = 0.0010203, max = 10.203, nominal = 0.1)
    "Biomass in the settler's top layer";
  output Dissolved xb(start = xbStart, fixed = true, min = 0.0095173, max = 95.173, nominal = 0.95)
    "Biomass in the settler's middle layer";
  output Dissolved xr(start = xrStart, fixed = true, min = 0.0597582, max = 597.582, nominal = 6)
    "Biomass in the settler's bottom layer";
  output Dissolved cw(start = cwStart, fixed = true, min = 8e-7, max = 8e-3, nominal = 8e-5) "Oxygen in the reactor";

  HourlyFlow qr = q2 - qp "Returned sludge";
  HourlyFlow q = qi + qr "Flow through the reactor";
  Real g(unit = "kg/(m3.s)") = mu*xw*sw/(ks + sw) "Uptake of substrate";
  Real d(unit = "kg/(m3.s)") = kd*xw^2/sw + kc*xw "Loss of biomass";
  Real vsd(unit = "kg/(m2.s)") = v0*xd*exp(-av*xd) "Settling out of the top layer";
  Real vsb(unit = "kg/(m2.s)") = v0*xb*exp(-av*xb) "Settling out of the middle layer";
equation
  der(xw) = yw*g - d + (qi*xi + qr*xr - q*xw)/Vr;
  der(sw) = -g + fd*d + qi*(si - sw)/Vr;
  der(cw) = fk*kla*(cs - cw) - k01*g - q*cw/Vr;

  der(xd) = ((qi - qp)*(xb - xd)/Ad - vsd)/ld;
  der(xb) = (q*(xw - xb)/Ad + vsd - vsb)/lb;
  der(xr) = (q2*(xb - xr)/Ad + vsb)/lr;
  annotation (
    experiment(StopTime = 360000, Interval = 3600, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Diagram(graphics = {
      Rectangle(extent = {{-34, -18}, {-4, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-33, -3}, {-5, 3}}, textString = "reactor"),
      Rectangle(extent = {{4, -18}, {34, 18}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{5, -3}, {33, 3}}, textString = "settler"),
      Line(points = {{-4, 0}, {4, 0}}, arrow = {Arrow.None, Arrow.Filled}),
      Line(points = {{19, -18}, {19, -30}, {-19, -30}, {-19, -18}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-30, -38}, {30, -32}}, textString = "sludge"),
      Rectangle(extent = {{-60, -42}, {60, 24}}),
      Line(points = {{0, 40}, {0, 24}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-60, 42}, {60, 48}}, textString = "qp, fk, q2, qi, si, xi"),
      Line(points = {{60, 0}, {70, 0}, {70, -48}}, arrow = {Arrow.None, Arrow.Filled}),
      Text(extent = {{-20, -56}, {100, -50}}, textString = "xw, sw, xd, xb, xr, cw")}),
    Documentation(info = "<html><p>Biomass consumes the substrate in the aerated reactor. The settler returns it,
      less a purge. The diagram only illustrates its equations: it has no components.</p></html>"));
end Wastewater;
