package PlantloopSubstitutes "For the standard classes that need C code, or `when` only to count periods"
  import Modelica.Blocks.Interfaces;
  import Modelica.Blocks.Types;

  function plantloopLookUp "Evaluated by the compiler. Column 0 gives the first abscissa, and -1 the last"
    input Integer column;
    input Real u;
    input Real table[:, :];
    input Integer columns[:];
    input Integer smoothness;
    input Integer extrapolation;
    input Boolean tableOnFile;
    input String tableName;
    input String fileName;
    input String delimiter;
    input Integer nHeaderLines;
    input Boolean isOfTime;
    input Real startTime;
    input Real shiftTime;
    output Real y;
  algorithm
    y := u;
  end plantloopLookUp;

  function loadResource "Tables take the URI itself"
    input String uri;
    output String fileReference;
  algorithm
    fileReference := uri;
  end loadResource;

  partial block Table
    parameter Boolean tableOnFile = false;
    parameter Real table[:, :] = fill(0.0, 0, 2);
    parameter String tableName = "NoName";
    parameter String fileName = "NoName";
    parameter String delimiter = ",";
    parameter Integer nHeaderLines = 0 annotation(Evaluate = true);
    parameter Boolean verboseRead = true annotation(Evaluate = true);
    parameter Integer columns[:] = 2:size(table, 2);
    parameter Types.Smoothness smoothness = Types.Smoothness.LinearSegments;
    parameter Types.Extrapolation extrapolation = Types.Extrapolation.LastTwoPoints;
    parameter Boolean verboseExtrapolation = false annotation(Evaluate = true);
  end Table;

  partial block Table1D
    extends Table;
    final parameter Real u_min = plantloopLookUp(0, 0, table, columns, Integer(smoothness), Integer(extrapolation),
      tableOnFile, tableName, fileName, delimiter, nHeaderLines, false, 0, 0);
    final parameter Real u_max = plantloopLookUp(-1, 0, table, columns, Integer(smoothness), Integer(extrapolation),
      tableOnFile, tableName, fileName, delimiter, nHeaderLines, false, 0, 0);
  end Table1D;

  block CombiTable1Ds
    extends Table1D;
    final parameter Integer nout = size(columns, 1);
    Interfaces.RealInput u;
    Interfaces.RealOutput y[nout];
  equation
    for i in 1:nout loop
      y[i] = plantloopLookUp(i, u, table, columns, Integer(smoothness), Integer(extrapolation),
        tableOnFile, tableName, fileName, delimiter, nHeaderLines, false, 0, 0);
    end for;
    assert(not verboseExtrapolation or (u >= u_min and u <= u_max), "The table extrapolates", AssertionLevel.warning);
  end CombiTable1Ds;

  block CombiTable1Dv
    extends Table1D;
    final parameter Integer n = size(columns, 1);
    Interfaces.RealInput u[n];
    Interfaces.RealOutput y[n];
  equation
    for i in 1:n loop
      y[i] = plantloopLookUp(i, u[i], table, columns, Integer(smoothness), Integer(extrapolation),
        tableOnFile, tableName, fileName, delimiter, nHeaderLines, false, 0, 0);
    end for;
    assert(not verboseExtrapolation or (min(u) >= u_min and max(u) <= u_max), "The table extrapolates",
      AssertionLevel.warning);
  end CombiTable1Dv;

  block CombiTimeTable
    extends Table;
    parameter Real timeScale(unit = "s") = 1;
    parameter Real offset[:] = {0};
    parameter Real startTime(unit = "s") = 0;
    parameter Real shiftTime(unit = "s") = startTime;
    parameter Types.TimeEvents timeEvents = Types.TimeEvents.Always annotation(Evaluate = true);
    final parameter Integer nout = max(size(columns, 1), size(offset, 1));
    final parameter Real t_min(unit = "s") = timeScale*plantloopLookUp(0, 0, table, columns, Integer(smoothness),
      Integer(extrapolation), tableOnFile, tableName, fileName, delimiter, nHeaderLines, true, 0, 0);
    final parameter Real t_max(unit = "s") = timeScale*plantloopLookUp(-1, 0, table, columns, Integer(smoothness),
      Integer(extrapolation), tableOnFile, tableName, fileName, delimiter, nHeaderLines, true, 0, 0);
    Interfaces.RealOutput y[nout];
  equation
    for i in 1:nout loop
      y[i] = offset[min(i, size(offset, 1))] + plantloopLookUp(i, time/timeScale, table, columns, Integer(smoothness),
        Integer(extrapolation), tableOnFile, tableName, fileName, delimiter, nHeaderLines, true, startTime/timeScale,
        shiftTime/timeScale);
    end for;
    assert(not verboseExtrapolation or (time >= t_min + shiftTime and time <= t_max + shiftTime),
      "The table extrapolates", AssertionLevel.warning);
  end CombiTimeTable;

  block TimeTable
    extends Interfaces.SignalSource;
    parameter Real table[:, 2] = fill(0.0, 0, 2);
    parameter Real timeScale(unit = "s") = 1;
    parameter Real shiftTime(unit = "s") = startTime;
  equation
    y = offset + plantloopLookUp(1, time/timeScale, table, {2}, 1, 2, false, "", "", "", 0, true, startTime/timeScale,
      shiftTime/timeScale);
  end TimeTable;

  partial block Periodic
    extends Interfaces.SignalSource;
    parameter Real amplitude = 1;
    parameter Real period(unit = "s", start = 1);
    parameter Integer nperiod = -1;
  protected
    Real count = floor((time - startTime)/period);
    Real elapsed(unit = "s") = time - startTime - count*period "Of the present period";
    Real height = if time < startTime or (nperiod >= 0 and count >= nperiod) then 0 else amplitude;
  end Periodic;

  block Pulse
    extends Periodic;
    parameter Real width(max = 100) = 50 "In percent of the period";
  equation
    y = offset + height*(count - floor((time - startTime)/period - width/100));
  end Pulse;

  block SawTooth
    extends Periodic;
  equation
    y = offset + height*elapsed/period;
  end SawTooth;

  block Trapezoid
    extends Periodic;
    parameter Real rising(unit = "s", min = 0) = 0;
    parameter Real width(unit = "s", min = 0) = 0.5;
    parameter Real falling(unit = "s", min = 0) = 0;
  equation
    y = offset + height*(if elapsed < rising then elapsed/rising
      elseif elapsed < rising + width then 1
      elseif elapsed < rising + width + falling then (rising + width + falling - elapsed)/falling
      else 0);
  end Trapezoid;
end PlantloopSubstitutes;
