within Plants.Slurry.Interfaces;
partial model PartialLine "Parameters, signals and feed properties of a line driven by its end pressures"
  extends LineGeometry;
  parameter Units.Length L = 11.766 "Length of the moving slurry column";
  parameter Units.Volume V = 0.3798 "Mixed volume";
  parameter Units.Density rhoW = 1000 "Density of water";
  parameter Units.Density rhoS = 2600.4 "Density of the solids";
  parameter Units.Density rhoStart = 1040.936772 "Density at the start";
  parameter Units.VolumeFlowRate QStart(displayUnit = "l/s") = 0.062454 "Flow at the start";

  input Units.Fraction wIn(start = 0.0639, min = 0.016, max = 0.11, nominal = 0.06) "Solids in the feed, by mass";
  input Units.Pressure pIn(start = 487114.104, min = 0, max = 2e6) "Pressure at the feed";
  input Units.Pressure pOut(start = 381130.617, min = 0, max = 2e6) "Pressure at the tee";
  output Units.Density rho(min = 1000, max = 1100, nominal = 1000) "Density of the mixture";
  output Units.VolumeFlowRate Q(displayUnit = "l/s", min = -0.5, max = 0.5, nominal = 0.06) "Flow";

  Units.Rate shearRate = 8*max(abs(Q), Qmin)/(A*D) "Wall shear rate of a Newtonian fluid at this flow";
  Units.Density rhoIn = Functions.density(wIn, rhoW, rhoS) "Density of the feed";
  Units.Viscosity muIn = Functions.viscosity(wIn, shearRate) "Apparent viscosity of the feed";
end PartialLine;
