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
  Interfaces.Inlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));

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
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-80, -80}, {80, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-80, 40}, {80, 70}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -55}}),
      Rectangle(extent = {{-30, -62}, {30, -48}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-55, -10}, {-35, 10}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{30, 0}, {50, 20}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Solids float at a first-order rate. The solids, the liquid and the ash in the
      pulp are states. The connectors also carry the totals of the froth.</p></html>"));
end Tank;
