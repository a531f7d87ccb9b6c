within Plants.Gasifier.Data;
package GasReactions "Stoichiometry of the homogeneous reactions, a row for each"
  constant Real nu[12, 13] = {
    // H2    O2  CH4  CO  H2O  C2H6  CO2  tar  SO2  COS  H2S  N2  char
    {  -1, -0.5,   0,  0,   1,    0,   0,   0,   0,   0,   0,  0,    0},  // oxidation of H2
    {   0, -0.5,   0, -1,   0,    0,   1,   0,   0,   0,   0,  0,    0},  // of CO
    {   2, -0.5,  -1,  1,   0,    0,   0,   0,   0,   0,   0,  0,    0},  // of CH4
    {   3,   -1,   0,  2,   0,   -1,   0,   0,   0,   0,   0,  0,    0},  // of C2H6
    {   3,   -3,   0,  6,   0,    0,   0,  -1,   0,   0,   0,  0,    0},  // of tar
    {   0, -1.5,   0,  0,   1,    0,   0,   0,   1,   0,  -1,  0,    0},  // of H2S
    {   1,    0,   0, -1,  -1,    0,   1,   0,   0,   0,   0,  0,    0},  // water-gas shift
    {   3,    0,  -1,  1,  -1,    0,   0,   0,   0,   0,   0,  0,    0},  // steam reforming of CH4
    {   5,    0,   0,  2,  -2,   -1,   0,   0,   0,   0,   0,  0,    0},  // of C2H6
    {   9,    0,   0,  6,  -6,    0,   0,  -1,   0,   0,   0,  0,    0},  // of tar
    {  -3,    0,   0,  0,   2,    0,   0,   0,  -1,   0,   1,  0,    0},  // reduction of SO2
    {   0,    0,   0,  0,  -1,    0,   1,   0,   0,  -1,   1,  0,    0}}; // hydrolysis of COS
end GasReactions;
