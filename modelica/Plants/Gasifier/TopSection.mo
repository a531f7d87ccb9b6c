within Plants.Gasifier;
model TopSection "Flame and recirculation zones of an entrained-flow gasifier, starting at steady state"
  extends Interfaces.PartialGasifier(N = nJet);
  parameter Integer nJet(min = 2) = 14 "Number of nodes in the jet";
  parameter Units.Length jetLength = 14*0.61/15 "Length of the jet";
  parameter Units.Length r0 = 0.03 "Radius of the jet at the burner";
  parameter Units.Ratio recycleRatio = 1.5 "Recirculated gas over feed gas";

  output Interfaces.HotTemperature TgasERZ "Gas temperature of the recirculation zone";
  output Interfaces.HotTemperature TwallERZ "Temperature of the roof";
  output Interfaces.Content xERZ[12] "Mole fractions in the recirculation zone";
  output Interfaces.Content charLoadERZ(max = 5) "Char per mole of gas in the recirculation zone";
  output Interfaces.GasFlow gasFlowERZ "Gas that the jet entrains";
  output Interfaces.GasFlow syngasFlow = splitter.outlet.F "Wet gas at the outlet";
  output Units.MassFlowRate slagFlow(displayUnit = "kg/h", min = 0, max = 0.01, nominal = 5e-4) = jet.slagOutlet.M
    "Slag at the outlet";
  output Units.Fraction conversion(nominal = 1) "Share of the char that is gasified";
  Units.MolarFlowRate charFlow = splitter.outlet.F*splitter.outlet.y[Data.Species.char] "Char at the outlet";

  Components.Burner burner(mFuel = mFuel, mOxygen = mOxygen, mSteam = mSteam)
    annotation (Placement(transformation(extent = {{-95, -15}, {-65, 15}})));
  Components.JetZone jet(n = nJet, length = jetLength, r0 = r0, deposit = ashToJet*burner.ash)
    annotation (Placement(transformation(extent = {{-45, -15}, {-15, 15}})));
  Components.Splitter splitter(drawn = recycleRatio*burner.outlet.F)
    annotation (Placement(transformation(extent = {{10, -10}, {30, 10}})));
  Components.RecirculationZone erz(volume = Constants.pi*R^2*jetLength - jet.volume)
    annotation (Placement(transformation(extent = {{-6, 35}, {-36, 65}})));
equation
  connect(burner.outlet, jet.inlet)
    annotation (Line(points = {{-65, 0}, {-45, 0}}, color = {0, 114, 178}));
  connect(burner.slagOutlet, jet.slagInlet)
    annotation (Line(points = {{-65, -10.5}, {-45, -10.5}}, color = {140, 95, 40}));
  connect(jet.outlet, splitter.inlet)
    annotation (Line(points = {{-15, 0}, {10, 0}}, color = {0, 114, 178}));
  connect(splitter.branch, erz.inlet)
    annotation (Line(points = {{20, 10}, {20, 50}, {-6, 50}}, color = {0, 114, 178}));
  connect(erz.outlet, jet.entrained)
    annotation (Line(points = {{-36, 50}, {-39, 50}, {-39, 15}}, color = {0, 114, 178}));
  connect(erz.port, jet.surroundings)
    annotation (Line(points = {{-21, 35}, {-21, 15}}, color = {191, 0, 0}));

  for k in 1:nJet loop
    Tgas[k] = jet.gas[k].T;
    Twall[k] = jet.wall[k].T;
    slag[k] = jet.wall[k].s;
    x[k, :] = jet.gas[k].y[1:12];
    charLoad[k] = jet.gas[k].y[Data.Species.char];
    gasFlow[k] = jet.gas[k].F;
  end for;
  TgasERZ = erz.gas.T;
  TwallERZ = erz.roof.T;
  xERZ = erz.gas.y[1:12];
  charLoadERZ = erz.gas.y[Data.Species.char];
  gasFlowERZ = erz.gas.F;
  conversion = 1 - charFlow/burner.flows[Data.Species.char];
  annotation (
    experiment(StopTime = 2700, Interval = 60, Tolerance = 1e-6),
    Icon(graphics = {
      Rectangle(extent = {{-50, -100}, {50, 100}}, fillColor = {215, 215, 215}, fillPattern = FillPattern.Solid),
      Polygon(points = {{0, 100}, {-40, 10}, {0, -60}, {40, 10}},
        fillColor = {255, 200, 130}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>Part of the gas that leaves the jet returns through the recirculation zone, erz,
      and is entrained again. The kinetics and the wall data are unvalidated.</p></html>"));
end TopSection;
