within Plants.Gasifier.Components;
model DownstreamZone "Plug flow that fills the tube"
  extends PlugFlowZone(
    final nInlets = 1,
    radius = fill(R, n),
    final guess = Functions.regrid(15, n)*Data.FirstGuess.downstreamNodes);
  annotation (
    Icon(graphics = {
      Rectangle(extent = {{-100, -60}, {100, 65}}, fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid)}),
    Documentation(info = "<html><p>The stream is as wide as the wall, so nothing is entrained.</p></html>"));
end DownstreamZone;
