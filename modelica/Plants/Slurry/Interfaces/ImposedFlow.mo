within Plants.Slurry.Interfaces;
partial model ImposedFlow "Inputs of a static model, with the line's steady state as defaults"
  input Units.VolumeFlowRate Q(displayUnit = "l/s", start = 0.062454, min = -0.5, max = 0.5, nominal = 0.06) "Flow";
  input Units.Density rho(start = 1040.936772, min = 1000, max = 1100, nominal = 1000) "Density";
  input Units.Viscosity mu(start = 0.031625, min = 1e-3, max = 0.2, nominal = 0.03) "Apparent viscosity";
end ImposedFlow;
