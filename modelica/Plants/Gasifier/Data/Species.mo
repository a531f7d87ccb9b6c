within Plants.Gasifier.Data;
package Species "Twelve gases and the char; tar is taken as benzene and char as graphite"
  constant Integer H2 = 1;
  constant Integer O2 = 2;
  constant Integer CH4 = 3;
  constant Integer CO = 4;
  constant Integer H2O = 5;
  constant Integer C2H6 = 6;
  constant Integer CO2 = 7;
  constant Integer tar = 8;
  constant Integer SO2 = 9;
  constant Integer COS = 10;
  constant Integer H2S = 11;
  constant Integer N2 = 12;
  constant Integer char = 13;

  constant Units.MolarMass oxygenMass = 0.031998;
  constant Units.MolarMass steamMass = 0.018015;
  constant Units.MolarMass carbonMass = 0.012011;

  constant Units.Temperature Tref = 298.15 "Temperature of the enthalpies of formation";
  constant Real thermo[13, 4] = {
    {    0.00, 27.251,   3.386,  -0.002},  // H2
    {    0.00, 28.146,   7.395,  -1.209},  // O2
    {  -74.60, 19.063,  64.102, -11.395},  // CH4
    { -110.53, 26.486,   7.961,  -1.499},  // CO
    { -241.82, 27.330,  16.631,  -2.257},  // H2O
    {  -83.85, 33.707, 105.024, -20.697},  // C2H6
    { -393.51, 35.630,  21.778,  -4.500},  // CO2
    {   82.88, 70.208, 164.646, -34.038},  // tar
    { -296.83, 39.921,  16.741,  -3.592},  // SO2
    { -138.40, 41.361,  18.135,  -3.770},  // COS
    {  -20.50, 27.949,  21.346,  -3.904},  // H2S
    {    0.00, 26.297,   7.676,  -1.392},  // N2
    {    0.00,  8.750,  14.701,  -3.087}}  // char
    "Enthalpy of formation in kJ/mol, then a, b, c of cp = a + b t + c t^2 in J/(mol K), with t = T/1000 K";
end Species;
