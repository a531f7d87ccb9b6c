within Plants.Flotation.Components;
model Feed "Fresh pulp, whose liquid and solids add by volume"
  parameter Units.Density rhoLiquid "Density of the liquid";
  parameter Units.Density rhoSolids "Density of the solids";
  input Units.VolumeFlowRate q "Flow of pulp";
  input Units.Fraction solidsFraction "Solids in the pulp, by mass";
  input Units.Fraction ashFraction "Ash in the solids, by mass";
  Interfaces.Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Units.Density rho "Density of the pulp";
equation
  rho = 1/(solidsFraction/rhoSolids + (1 - solidsFraction)/rhoLiquid);
  outlet.q = q;
  outlet.solids = solidsFraction*rho;
  outlet.liquid = rho - outlet.solids;
  outlet.ash = ashFraction*outlet.solids;
  outlet.R = 0;
  outlet.S = 0;
  outlet.A = 0;
  annotation (
    Icon(graphics = {
      Line(points = {{70, 0}, {100, 0}}),
      Ellipse(extent = {{-70, -70}, {70, 70}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-50, -40}, {50, 40}}, textString = "q"),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Turns the flow and the mass fractions of the feed into
      concentrations.</p></html>"));
end Feed;
