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

  Components.Burner burner(mFuel = mFuel, mOxygen = mOxygen, mSteam = mSteam);
  Components.JetZone jet(n = nJet, length = jetLength, r0 = r0, deposit = ashToJet*burner.ash);
  Components.Splitter splitter(drawn = recycleRatio*burner.outlet.F);
  Components.RecirculationZone erz(volume = Constants.pi*R^2*jetLength - jet.volume);
equation
  connect(burner.outlet, jet.inlet);
  connect(burner.slagOutlet, jet.slagInlet);
  connect(jet.outlet, splitter.inlet);
  connect(splitter.branch, erz.inlet);
  connect(erz.outlet, jet.entrained);
  connect(erz.port, jet.surroundings);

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
  annotation (experiment(StopTime = 2700, Interval = 60, Tolerance = 1e-6));
end TopSection;
