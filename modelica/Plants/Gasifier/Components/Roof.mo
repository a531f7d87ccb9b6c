within Plants.Gasifier.Components;
model Roof "Insulated refractory without slag"
  outer Conditions conditions;
  parameter Units.Area area "Inner surface";
  Interfaces.HeatPort port
    annotation (Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Interfaces.HotTemperature T(start = Data.FirstGuess.recirculationCell[Data.FirstGuess.wallColumn])
    "Temperature of the hot face";
  Units.Power loss(nominal = 1e3) "Heat lost through the insulation";
initial equation
  der(T) = 0;
equation
  loss = area*conditions.U*(T - conditions.Tc);
  der(T) = (port.Q - loss)/(area*conditions.Cw);
  port.T = T;
  annotation (
    Icon(graphics = {
      Line(points = {{0, 100}, {0, 0}}, color = {191, 0, 0}),
      Rectangle(extent = {{-90, -60}, {90, 20}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, -120}, {150, -80}}, textString = "%name")}),
    Documentation(info = "<html><p>It stores heat, and loses some through its insulation.</p></html>"));
end Roof;
