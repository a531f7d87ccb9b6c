within Plants.Gasifier.Functions;
function regrid "Weights that interpolate a profile linearly from one even grid to another"
  input Integer m "Number of nodes given";
  input Integer n "Number of nodes wanted";
  output Real weights[n, m];
algorithm
  weights := {{max(1 - abs(max(k*m/n, 1) - j), 0) for j in 1:m} for k in 1:n};
end regrid;
