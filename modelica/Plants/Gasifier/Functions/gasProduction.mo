within Plants.Gasifier.Functions;
function gasProduction "Net production of each species by the homogeneous reactions, per mole of gas"
  import S = Plants.Gasifier.Data.Species;
  input Real y[13] "Species per mole of gas";
  input Units.Temperature T "Temperature";
  input Units.Pressure P "Pressure";
  output Units.Rate production[13];
protected
  constant Units.Rate mixing = 1e3 "Oxidation is limited by mixing, whatever the temperature";
  Units.Rate thermal "Rate constant of the reactions without oxygen";
  Units.Rate r[12] "Rates, in the order of the table";
algorithm
  thermal := 1e5*exp(-15000/T);
  r[1] := 4*mixing*massAction(y[S.H2], y[S.O2]);
  r[2] := mixing*massAction(y[S.CO], y[S.O2]);
  r[3] := mixing*massAction(y[S.CH4], y[S.O2]);
  r[4] := mixing*massAction(y[S.C2H6], y[S.O2]);
  r[5] := mixing*massAction(y[S.tar], y[S.O2]);
  r[6] := mixing*massAction(y[S.H2S], y[S.O2]);
  // In the three reversible reactions, the exponential is the inverse of the equilibrium constant.
  r[7] := 10*thermal*(massAction(y[S.CO], y[S.H2O]) - massAction(y[S.CO2], y[S.H2])*exp(3.122 - 3248/T));
  r[8] := thermal*(massAction(y[S.CH4], y[S.H2O]) - y[S.CO]*y[S.H2]^3*(P/Constants.atmosphere)^2*exp(26514/T - 30.026));
  r[9] := thermal*massAction(y[S.C2H6], y[S.H2O]);
  r[10] := thermal*massAction(y[S.tar], y[S.H2O]);
  r[11] := thermal*massAction(y[S.SO2], y[S.H2]);
  r[12] := thermal*(massAction(y[S.COS], y[S.H2O]) - massAction(y[S.H2S], y[S.CO2])*exp(0.159 - 3917/T));
  production := r*Data.GasReactions.nu;
end gasProduction;
