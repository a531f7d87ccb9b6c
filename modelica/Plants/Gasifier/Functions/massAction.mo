within Plants.Gasifier.Functions;
function massAction "Product of two reactants' contents, or zero when both are negative"
  input Real a;
  input Real b;
  output Real ab;
algorithm
  // Two negative contents would consume each other further, which gives false steady states and runaway estimates.
  ab := a*b - min(a, 0)*min(b, 0);
end massAction;
