within Plants.Gasifier.Components;
model DownstreamZone "Plug flow that fills the tube"
  extends PlugFlowZone(
    final nInlets = 1,
    radius = fill(R, n),
    final guess = Functions.regrid(15, n)*Data.FirstGuess.downstreamNodes);
end DownstreamZone;
