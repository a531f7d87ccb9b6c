within Plants.Flotation.Interfaces;
partial model PartialPlant "Cell data, feed flow, and the effect of the reagents"
  parameter Units.Volume V = 18 "Pulp volume of a cell";
  parameter Units.Density rhoLiquid = 1000 "Density of the liquid";
  parameter Units.Density rhoSolids = 1299 "Density of the solids";
  parameter Units.MassFlowRate beta(displayUnit = "kg/min", min = 0) = 290.3/60 "Liquid to the froth of a cell";
  parameter Units.Ratio scaleUp(min = 0) = 0.2 "Flotation rate in the plant over that in the laboratory";
  parameter Units.Rate kRef(displayUnit = "1/min", min = 0, nominal = 0.0635) = 0.0635
    "Laboratory flotation rate at the reference doses";
  parameter Units.MassConcentration cInfRef(min = 0, nominal = 17.91) = 17.91
    "Solids that never float, at the reference doses";
  parameter Units.Dose frotherRef = 1.25e-4 "Reference dose of frother";
  parameter Units.Dose collectorRef = 3.125e-4 "Reference dose of collector";
  parameter Units.Ratio kFrother = 0.297 "How much frother speeds flotation";
  parameter Units.Ratio cInfCollector = 0.297 "How much collector lowers the solids that never float";
  parameter Units.Ratio ashFrother = 0.2 "How much frother raises the froth's ash";
  parameter Units.Ratio ashCollector = 0.494 "How much collector lowers the froth's ash";
  parameter Units.Fraction ashLow = 0.0788 "Ash in the froth's solids at low recovery";
  parameter Units.Fraction ashHigh = 0.245 "Ash in the froth's solids at full recovery";
  parameter Units.Fraction recoveryMid = 0.8634 "Recovery halfway up the ash curve";
  parameter Units.Ratio recoveryWidth = 0.0429 "Width of the ash curve's rise";

  input Units.Dose frother(start = 1.25e-4, min = 5e-5, max = 2.5e-4, nominal = 1.25e-4) "Frother per mass of dry feed";
  input Units.Dose collector(start = 3.125e-4, min = 1.25e-4, max = 6.25e-4, nominal = 3.125e-4)
    "Collector per mass of dry feed";
  input Units.VolumeFlowRate feedFlow(displayUnit = "m3/min", start = 21.71/60, min = 0.1, max = 1, nominal = 0.36)
    "Flow of feed pulp";

  Units.Ratio pF = (frother - frotherRef)/(frother + frotherRef) "Excess of frother, from -1 to 1";
  Units.Ratio pC = (collector - collectorRef)/(collector + collectorRef) "Excess of collector, from -1 to 1";
  Units.Rate k = kRef*(1 + kFrother*pF) "Laboratory flotation rate";
  Units.MassConcentration cInf = cInfRef*(1 - cInfCollector*pC) "Solids that never float";
  Units.Ratio m = 1 + ashFrother*pF - ashCollector*pC "Factor on the froth's ash";
end PartialPlant;
