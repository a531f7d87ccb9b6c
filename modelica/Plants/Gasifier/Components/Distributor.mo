within Plants.Gasifier.Components;
model Distributor "Shares a stream equally among the first of its outlets"
  parameter Integer n "Number of outlets";
  parameter Integer nFed "Number of outlets that get any";
  Interfaces.GasInlet inlet;
  Interfaces.GasOutlet outlet[n];
equation
  for k in 1:nFed loop
    outlet[k].F = inlet.F/nFed;
  end for;
  for k in nFed + 1:n loop
    outlet[k].F = 0;
  end for;
  for k in 1:n loop
    outlet[k].y = inlet.y;
    outlet[k].h = inlet.h;
  end for;
end Distributor;
