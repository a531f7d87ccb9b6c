within Plants.Cement.Components;
model Mill "Ball mill whose outflow falls again once it is overloaded"
  parameter Units.Rate p1 "Outflow per unit of load in a nearly empty mill";
  parameter Real p2(unit = "1/kg") "Inverse of the load at which the outflow peaks, at hardness 1";
  input Interfaces.Tonnage feed "Fresh clinker";
  input Units.Ratio hardness "Clinker hardness, relative to the usual";
  Interfaces.Inflow recycle "Coarse cement from the separator";
  Interfaces.Outflow outflow "Ground material";
  Units.Mass load(displayUnit = "t", nominal = 5e4) "Material in the mill";
equation
  outflow = p1*load*exp(-p2*hardness*load);
  der(load) = feed + recycle - outflow;
end Mill;
