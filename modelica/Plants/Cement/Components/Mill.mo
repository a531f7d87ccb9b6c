within Plants.Cement.Components;
model Mill "Ball mill whose outflow falls again once it is overloaded"
  parameter Units.Rate p1 "Outflow per unit of load in a nearly empty mill";
  parameter Real p2(unit = "1/kg") "Inverse of the load at which the outflow peaks, at hardness 1";
  input Interfaces.Tonnage feed "Fresh clinker";
  input Units.Ratio hardness "Clinker hardness, relative to the usual";
  Interfaces.Inflow recycle "Coarse cement from the separator"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Outflow outflow "Ground material"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Units.Mass load(displayUnit = "t", nominal = 5e4) "Material in the mill";
equation
  outflow = p1*load*exp(-p2*hardness*load);
  der(load) = feed + recycle - outflow;
  annotation (
    Icon(graphics = {
      Line(points = {{-100, 0}, {100, 0}}),
      Rectangle(extent = {{-80, -55}, {80, 55}}, fillColor = {235, 220, 185}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-60, -50}, {-25, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{-18, -50}, {17, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{25, -50}, {60, -15}}, fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The load is a state. The outflow peaks at the load 1/(p2*hardness); beyond that
      the mill plugs.</p></html>"));
end Mill;
