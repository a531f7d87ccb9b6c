within Plants.Flotation.Components;
model Tank "Stirred flotation cell of fixed volume"
  parameter Units.Volume V "Pulp volume";
  parameter Units.Density rhoLiquid "Density of the liquid";
  parameter Units.Density rhoSolids "Density of the solids";
  parameter Units.MassFlowRate beta "Liquid to the froth";
  parameter Units.Fraction ashLow "Ash in the froth's solids at low recovery";
  parameter Units.Fraction ashHigh "Ash in the froth's solids at full recovery";
  parameter Units.Fraction recoveryMid "Recovery halfway up the ash curve";
  parameter Units.Ratio recoveryWidth "Width of the ash curve's rise";
  parameter Units.MassConcentration solidsStart "Solids at the start";
  parameter Units.MassConcentration liquidStart "Liquid at the start";
  parameter Units.MassConcentration ashStart "Ash at the start";

  input Units.Rate rate "Flotation rate";
  input Units.MassConcentration cInf "Solids that never float";
  input Units.Ratio ashFactor "Factor on the ash curve";
  Interfaces.Inlet inlet;
  Interfaces.Outlet outlet;

  Interfaces.Solids solids(start = solidsStart, fixed = true) "Coal and ash in the pulp";
  Interfaces.Liquid liquid(start = liquidStart, fixed = true) "Liquid in the pulp";
  Interfaces.Ash ash(start = ashStart, fixed = true) "Ash in the pulp";
  Units.MassFlowRate M "Solids to the froth";
  Units.Ratio grade "Ash in the solids of all the froth up to here";
equation
  M = rate*(solids - cInf)*V;
  outlet.q = inlet.q - beta/rhoLiquid - M/rhoSolids;
  outlet.R = inlet.R + (1 - inlet.R)*M/(M + solids*outlet.q);
  grade = ashFactor*(ashLow + (ashHigh - ashLow)*(1 + tanh((outlet.R - recoveryMid)/(2*recoveryWidth)))/2);
  outlet.S = inlet.S + M;
  outlet.A = grade*outlet.S;

  V*der(solids) = inlet.q*inlet.solids - outlet.q*solids - M;
  V*der(liquid) = inlet.q*inlet.liquid - outlet.q*liquid - beta;
  V*der(ash) = inlet.q*inlet.ash - outlet.q*ash - (outlet.A - inlet.A);
  outlet.solids = solids;
  outlet.liquid = liquid;
  outlet.ash = ash;
end Tank;
