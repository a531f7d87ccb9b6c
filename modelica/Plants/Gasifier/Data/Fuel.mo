within Plants.Gasifier.Data;
package Fuel "The solid fuel, dried and pyrolysed"
  constant Real yield[13](each unit = "mol/kg") =
    {12.78491, 0, 0.27159, 0.57712, 0.29013, 0.16295, 0.01358, 0.19690, 0, 0, 0.41417, 10.49001, 68.49612}
    "Species that come with the fuel; the N2 conveys it, and is not part of its mass";
  constant Units.Fraction ash = 0.0907785 "Ash in the fuel, by mass";
end Fuel;
