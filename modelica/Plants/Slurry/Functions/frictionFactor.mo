within Plants.Slurry.Functions;
function frictionFactor "Darcy friction factor: the larger of the laminar law and Shacham's turbulent one"
  input Units.Ratio Re "Reynolds number";
  input Units.Ratio roughness "Wall roughness over diameter";
  output Units.Ratio f;
protected
  Real e;
  Real turbulentRe "Held where Shacham's logarithms are defined";
algorithm
  e := roughness/3.71;
  turbulentRe := max(Re, 1000);
  f := max(64/Re, 1/(2*log10(e - 5.02/turbulentRe*log10(e + 14.5/turbulentRe)))^2);
end frictionFactor;
