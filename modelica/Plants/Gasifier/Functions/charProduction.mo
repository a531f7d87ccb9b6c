within Plants.Gasifier.Functions;
function charProduction "Net production of each species on shrinking spheres of char, per mole of gas"
  import Plants.Gasifier.Data.CharReactions;
  import S = Plants.Gasifier.Data.Species;
  input Real y[13] "Species per mole of gas";
  input Units.Temperature T "Temperature";
  input Units.Pressure P "Pressure";
  input Units.Ratio activity "Factor on the tabulated surface rates";
  input Units.Length d0 "Diameter of a fresh particle";
  input Units.Density rhoC "Density of the char";
  input Units.Diffusivity D0 "Diffusivity at 300 K and 1 atm";
  output Units.Rate production[13];
protected
  constant Real toSI = 10/(Constants.atmosphere*S.carbonMass) "From g/(cm2 atm s) to mol/(m2 Pa s)";
  Units.Ratio unburnt "Char left in a particle, traced by the inert N2 that conveyed it";
  Units.Length d "Diameter, which stops at a tenth of d0 so that the rates stay smooth";
  Real area "Surface per mole of char";
  Real kd "Film diffusion at a Sherwood number of 2, in mol/(m2 Pa s)";
  Real ks "Surface reaction, in the same unit";
  Real attacker[4];
  Units.Rate r[4];
algorithm
  unburnt := y[S.char]*Data.Fuel.yield[S.N2]/(y[S.N2]*Data.Fuel.yield[S.char]);
  d := d0*(unburnt^2 + 1e-6)^(1/6);
  area := 6*S.carbonMass/(rhoC*d);
  kd := 2*D0*(T/300)^1.75*(Constants.atmosphere/P)/(d*Constants.Rgas*T);
  attacker := {y[S.O2], y[S.H2O], y[S.CO2], y[S.H2]};
  for j in 1:4 loop
    ks := activity*toSI*CharReactions.k0[j]*exp(-CharReactions.theta[j]/T);
    r[j] := area*P*massAction(y[S.char], attacker[j])*ks/(1 + CharReactions.demand[j]*ks/kd);
  end for;
  production := r*CharReactions.nu;
end charProduction;
