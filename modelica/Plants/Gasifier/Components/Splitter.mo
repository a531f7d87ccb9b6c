within Plants.Gasifier.Components;
model Splitter "Draws a given flow off a stream"
  input Units.MolarFlowRate drawn "Flow into the branch";
  Interfaces.GasInlet inlet;
  Interfaces.GasOutlet branch;
  Interfaces.GasOutlet outlet "The rest";
equation
  branch.F = drawn;
  branch.y = inlet.y;
  branch.h = inlet.h;
  outlet.F = inlet.F - drawn;
  outlet.y = inlet.y;
  outlet.h = inlet.h;
  assert(noEvent(inlet.F > drawn), "gasFlow out of the jet is less than the recirculation", AssertionLevel.warning);
end Splitter;
