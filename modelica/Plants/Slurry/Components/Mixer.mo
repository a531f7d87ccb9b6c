within Plants.Slurry.Components;
model Mixer "Perfectly mixed volume without pressure drop"
  parameter Units.Volume V "Volume";
  input Units.Viscosity mu "Apparent viscosity of the mixture";
  Interfaces.Inlet inlet
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Outlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Units.Density rho(nominal = 1000) "Density of the mixture";
equation
  // What flows back is the mixture itself, which changes nothing.
  der(rho) = (inlet.rho - rho)*max(inlet.Q, 0)/V;
  inlet.Q + outlet.Q = 0;
  outlet.p = inlet.p;
  outlet.rho = rho;
  outlet.mu = mu;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-70, -90}, {70, 70}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{-70, -90}, {70, 40}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Line(points = {{0, 95}, {0, -50}}),
      Ellipse(extent = {{-40, -60}, {0, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{0, -60}, {40, -40}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The mass balance of the line. Its density is a state, and follows that of the
      inflow.</p></html>"));
end Mixer;
