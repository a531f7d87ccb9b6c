within Plants.Cement;
model MillCircuit "Ball mill with a separator that returns the coarse cement"
  parameter Units.Time Tf(displayUnit = "h") = 720 "Time constant of the product flow";
  parameter Units.Time Tr(displayUnit = "h") = 180 "Time constant of the recycle flow";
  parameter Units.Rate p1(displayUnit = "1/h") = 1/180 "Outflow per unit of load in a nearly empty mill";
  parameter Real p2(unit = "1/kg") = 1.25e-5 "Inverse of the load at which the outflow peaks, at hardness 1";
  parameter Units.AngularVelocity vMax = 200*Constants.pi/30 "Separator speed of the largest recycled share";
  parameter Interfaces.Tonnage productStart = 50/3.6 "Product flow at the start";
  parameter Interfaces.Tonnage recycleStart = 50/3.6 "Recycle flow at the start";
  parameter Units.Mass loadStart(displayUnit = "t") = 50000 "Load at the start";

  input Interfaces.Tonnage feed(start = 35, min = 0, max = 200, nominal = 35) "Fresh clinker";
  input Units.AngularVelocity separatorSpeed(start = 140*Constants.pi/30, min = 0, max = 30, nominal = 15)
    "Separator speed";
  input Units.Ratio hardness(start = 1, min = 0.2, max = 3, nominal = 1) "Clinker hardness, relative to the usual";
  output Interfaces.Tonnage product(min = 0, max = 500, nominal = 35) "Finished cement";
  output Interfaces.Tonnage recycle(min = 0, max = 500, nominal = 100) "Coarse cement returned to the mill";
  output Units.Mass load(displayUnit = "t", min = 0, max = 5e5, nominal = 5e4) "Material in the mill";

  Components.Mill mill(p1 = p1, p2 = p2, feed = feed, hardness = hardness, load(start = loadStart, fixed = true));
  Components.Separator separator(vMax = vMax, speed = separatorSpeed);
  Components.Conveyor productLine(T = Tf, outflow(start = productStart, fixed = true, nominal = 35));
  Components.Conveyor recycleLine(T = Tr, outflow(start = recycleStart, fixed = true, nominal = 100));
equation
  connect(mill.outflow, separator.inflow);
  connect(separator.fines, productLine.inflow);
  connect(separator.coarse, recycleLine.inflow);
  connect(recycleLine.outflow, mill.recycle);

  product = productLine.outflow;
  recycle = recycleLine.outflow;
  load = mill.load;
  annotation (experiment(StopTime = 43200, Interval = 36, Tolerance = 1e-8));
end MillCircuit;
