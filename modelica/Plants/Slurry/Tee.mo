within Plants.Slurry;
model Tee "Static split of the slurry between two equal branches"
  extends Interfaces.ImposedFlow;
  parameter Units.Length Dt = 0.1541 "Diameter of a branch";
  parameter Units.Length Lt = 4 "Length of a branch";
  parameter Units.Length dzt = 2.70887616 "Rise of a branch";
  parameter Units.Length eps = 1.5e-6 "Wall roughness";
  parameter Units.Ratio K1t = 800 "Loss coefficient of a branch's fittings at a Reynolds number of 1";
  parameter Units.Ratio Kinft = 3.53845 "Loss coefficient of a branch's fittings in fully turbulent flow";
  parameter Units.VolumeFlowRate Qmin = 1e-6 "Flow below which the Reynolds number stops falling";
  parameter Units.Area At = Constants.pi*Dt^2/4 "Cross-section of a branch";

  input Units.Pressure p2(start = 344916.574, min = 0, max = 2e6) "Pressure at the end of branch 2";
  input Units.Pressure p3(start = 347191.845, min = 0, max = 2e6) "Pressure at the end of branch 3";
  output Units.VolumeFlowRate Q2(displayUnit = "l/s", min = -0.5, max = 0.5, nominal = 0.06)
    "Flow in branch 2";
  output Units.VolumeFlowRate Q3(displayUnit = "l/s", min = -0.5, max = 0.5, nominal = 0.06)
    "Flow in branch 3";
  output Units.Pressure pTee(start = 3.8e5, min = 0, max = 2e6) "Pressure at the tee";

  Components.Pump line(Q = Q, rho = rho, mu = mu)
    annotation (Placement(transformation(extent = {{-72, -12}, {-48, 12}})));
  Components.Pipe branch2(length = Lt, D = Dt, A = At, eps = eps, Qmin = Qmin, rise = dzt, K1 = K1t, Kinf = Kinft)
    annotation (Placement(transformation(extent = {{-12, 13}, {12, 37}})));
  Components.Pipe branch3(length = Lt, D = Dt, A = At, eps = eps, Qmin = Qmin, rise = dzt, K1 = K1t, Kinf = Kinft)
    annotation (Placement(transformation(extent = {{-12, -37}, {12, -13}})));
  Components.Discharge end2(p = p2)
    annotation (Placement(transformation(extent = {{38, 13}, {62, 37}})));
  Components.Discharge end3(p = p3)
    annotation (Placement(transformation(extent = {{38, -37}, {62, -13}})));
equation
  connect(line.outlet, branch2.inlet)
    annotation (Line(points = {{-48, 0}, {-30, 0}, {-30, 25}, {-12, 25}}, color = {0, 114, 178}));
  connect(line.outlet, branch3.inlet)
    annotation (Line(points = {{-48, 0}, {-30, 0}, {-30, -25}, {-12, -25}}, color = {0, 114, 178}));
  connect(branch2.outlet, end2.inlet)
    annotation (Line(points = {{12, 25}, {38, 25}}, color = {0, 114, 178}));
  connect(branch3.outlet, end3.inlet)
    annotation (Line(points = {{12, -25}, {38, -25}}, color = {0, 114, 178}));

  Q2 = branch2.Q;
  Q3 = branch3.Q;
  pTee = line.outlet.p;
  annotation (
    experiment(StopTime = 100, Interval = 0.1, Tolerance = 1e-8),
    Icon(graphics = {
      Rectangle(extent = {{-100, -15}, {0, 15}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Rectangle(extent = {{0, -90}, {30, 90}}, fillColor = {200, 225, 245}, fillPattern = FillPattern.Solid),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}),
    Documentation(info = "<html><p>The flow divides so that both branches start from one pressure. That is an
      algebraic loop, with no state.</p></html>"));
end Tee;
