within Plants;
package Constants "Mathematical and physical constants"
  constant Real pi = 3.141592653589793;
  constant Units.Acceleration g = 9.81 "Gravity";
  constant Units.MolarHeatCapacity Rgas = 8.314462618 "Molar gas constant";
  constant Real sigma(unit = "W/(m2.K4)") = 5.670374419e-8 "Stefan-Boltzmann constant";
  constant Units.Pressure atmosphere = 101325 "Standard atmosphere";
end Constants;
