within Plants.Cement.Components;
model Separator "Classifier that rejects more of its feed the faster it turns"
  parameter Units.AngularVelocity vMax "Speed at which the recycled share levels off at 0.9";
  input Units.AngularVelocity speed "Rotor speed";
  Interfaces.Inflow inflow "Ground material";
  Interfaces.Outflow fines "Accepted as product";
  Interfaces.Outflow coarse "Rejected";
  Units.Fraction s "Relative speed";
  Units.Fraction alpha "Recycled share";
equation
  s = min(max(speed/vMax, 0), 1);
  alpha = 9*s^3 - 13.5*s^4 + 5.4*s^5;
  coarse = alpha*inflow;
  fines = inflow - coarse;
end Separator;
