within Plants.Gasifier.Components;
model Burner "Oxygen, steam and a fuel that is already dried and pyrolysed"
  import Plants.Gasifier.Data.Species;
  outer Conditions conditions;
  input Units.MassFlowRate mFuel "Fuel";
  input Units.MassFlowRate mOxygen "Oxygen";
  input Units.MassFlowRate mSteam "Steam";
  Interfaces.GasOutlet outlet
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.SlagOutlet slagOutlet "Top edge of the film, where nothing runs yet"
    annotation (Placement(transformation(extent = {{90, -80}, {110, -60}})));
  Units.MolarFlowRate flows[13] "Species fed";
  Units.MassFlowRate ash "Ash fed";
protected
  parameter Units.Temperature Tgas = conditions.TgasIn;
  parameter Units.Temperature Tsolid = conditions.TsolidIn;
  parameter Units.MolarEnergy hGas[13] = Functions.enthalpies(Tgas, 0);
  parameter Units.MolarEnergy hSolid[13] = Functions.enthalpies(Tsolid, 0);
equation
  for i in 1:13 loop
    flows[i] = Data.Fuel.yield[i]*mFuel
      + (if i == Species.O2 then mOxygen/Species.oxygenMass
        elseif i == Species.H2O then mSteam/Species.steamMass else 0);
  end for;
  ash = Data.Fuel.ash*mFuel;

  outlet.F = sum(flows[1:12]);
  outlet.y = flows/outlet.F;
  outlet.h = outlet.y[1:12]*hGas[1:12] + outlet.y[Species.char]*hSolid[Species.char]
    + outlet.y[Species.N2]*conditions.cpFlyAsh*(Tsolid - Species.Tref);
  slagOutlet.M = 0;
  slagOutlet.T = Tsolid;
  annotation (
    Icon(graphics = {
      Polygon(points = {{-90, 60}, {20, 25}, {20, -25}, {-90, -60}},
        fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Polygon(points = {{20, 0}, {50, 25}, {100, 0}, {50, -25}},
        fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Mixes the feeds into the gas and the char that enter the jet.</p></html>"));
end Burner;
