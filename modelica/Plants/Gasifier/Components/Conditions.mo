within Plants.Gasifier.Components;
model Conditions "What every part of one reactor shares"
  parameter Units.Length R "Inner radius";
  parameter Units.Pressure P "Pressure";
  parameter Units.Temperature TgasIn "Temperature of the feed gas";
  parameter Units.Temperature TsolidIn "Temperature of the char and ash fed";
  parameter Units.Length d0 "Diameter of a fresh particle";
  parameter Units.Density rhoC "Density of the char";
  parameter Units.Diffusivity D0 "Diffusivity of the gases at 300 K and 1 atm";
  parameter Units.Fraction eps "Emissivity between gas and wall";
  parameter Units.HeatTransferCoefficient hc "Convection between gas and wall";
  parameter Units.SurfaceHeatCapacity Cw "Heat capacity of the wall's hot face";
  parameter Units.Temperature Tc "Temperature outside the insulation";
  parameter Units.Density rhoS "Density of the slag";
  parameter Units.SpecificHeatCapacity cs "Heat capacity of ash and slag";
  parameter Units.ThermalConductivity kslag "Conductivity of the slag";
  parameter Units.Fraction SR "Silica ratio of the slag";
  parameter Units.Fraction flyAsh "Share of the ash that stays in the gas";
  parameter Units.MolarHeatCapacity cpFlyAsh = flyAsh*Data.Fuel.ash*cs/Data.Fuel.yield[Data.Species.N2]
    "Heat capacity of the fly ash per mole of N2, which is inert and fed in proportion to it";

  input Units.Ratio activity "Factor on the char's tabulated surface rates";
  input Units.HeatTransferCoefficient U "Conductance of the insulation";
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-80, -80}, {80, 80}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
      Text(extent = {{-70, -30}, {70, 30}}, textString = "P, R"),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>A reactor declares one as inner, and its parts find it as outer.</p></html>"));
end Conditions;
