within Plants.Gasifier.Data;
package CharReactions "Attack of O2, H2O, CO2 and H2 on the char, a row for each"
  constant Real nu[4, 13] = {
    // H2    O2  CH4  CO  H2O  C2H6  CO2  tar  SO2  COS  H2S  N2  char
    {   0, -0.5,   0,  1,   0,    0,   0,   0,   0,   0,   0,  0,   -1},
    {   1,    0,   0,  1,  -1,    0,   0,   0,   0,   0,   0,  0,   -1},
    {   0,    0,   0,  2,   0,    0,  -1,   0,   0,   0,   0,  0,   -1},
    {  -2,    0,   1,  0,   0,    0,   0,   0,   0,   0,   0,  0,   -1}};
  constant Real demand[4] = {0.5, 1, 1, 2} "Moles of the attacking gas per mole of carbon";
  constant Real k0[4] = {8710, 247, 247, 0.12} "Frequency factors, in g/(cm2 atm s)";
  constant Units.Temperature theta[4] = {17967, 21060, 21060, 17921} "Activation temperatures";
end CharReactions;
