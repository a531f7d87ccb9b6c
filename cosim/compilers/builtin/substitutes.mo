package PlantloopSubstitutes "For the standard classes that need C, a `when` or a loop that rumoca refuses"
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

  function interpolate "Linear between the points, and beyond them"
    input Real x[:];
    input Real y[size(x, 1)];
    input Real xi;
    input Integer iLast = 1;
    output Real yi;
    output Integer iNew;
  algorithm
    yi := y[1];
    iNew := 1;
    for k in 1:size(x, 1) - 1 loop
      yi := if k == 1 or xi >= x[k] then y[k] + (y[k + 1] - y[k])*(xi - x[k])/(x[k + 1] - x[k]) else yi;
      iNew := if xi >= x[k] then k else iNew;
    end for;
  end interpolate;

  function padeCoefficients2 "The Pade approximant of exp(-T*s) of degree m over n, in controller form"
    input Real T;
    input Integer n;
    input Integer m;
    input Boolean balance = false;
    output Real a1[n];
    output Real b11;
    output Real c[n];
    output Real d;
    output Real s[n - 1];
  protected
    Real denominator[n + 1] = ones(n + 1) "By rising power";
    Real numerator[n + 1] = ones(n + 1);
    Real rate = if balance then n/T else 1 "Each state integrates the one before at this rate";
  algorithm
    for k in 1:n loop
      denominator[k + 1] := denominator[k]*T*(n - k + 1)/((n + m - k + 1)*k);
      numerator[k + 1] := -numerator[k]*T*max(m - k + 1, 0)/((n + m - k + 1)*k);
    end for;
    d := numerator[n + 1]/denominator[n + 1];
    b11 := rate^(1 - n)/denominator[n + 1];
    s := fill(rate, n - 1);
    a1 := {-denominator[n + 1 - k]/denominator[n + 1]*rate^(1 - k) for k in 1:n};
    c := {(numerator[n + 1 - k] - d*denominator[n + 1 - k])*rate^(n - k) for k in 1:n};
  end padeCoefficients2;

  function plantloopExcessDamping "Of a low-pass filter's power at w, over 3 dB"
    input Real c1[:];
    input Real c2[:, 2];
    input Real w;
    output Real excess;
  algorithm
    excess := 1;
    for k in 1:size(c1, 1) loop
      excess := excess*(1 + (c1[k]*w)^2);
    end for;
    for k in 1:size(c2, 1) loop
      excess := excess*((1 - c2[k, 1]*w^2)^2 + (c2[k, 2]*w)^2);
    end for;
    excess := excess - 10^0.3;
  end plantloopExcessDamping;

  function normalizationFactor "The frequency at which a low-pass filter damps by 3 dB, by bisection and a secant"
    input Real c1[:];
    input Real c2[:, 2];
    output Real alpha;
  protected
    Real width = 32;
    Real below;
  algorithm
    alpha := 0;
    for k in 1:30 loop
      width := width/2;
      alpha := if plantloopExcessDamping(c1, c2, alpha + width) < 0 then alpha + width else alpha;
    end for;
    below := plantloopExcessDamping(c1, c2, alpha);
    alpha := alpha + width*below/(below - plantloopExcessDamping(c1, c2, alpha + width));
  end normalizationFactor;

  function ChebyshevI "The factors s + cr and s^2 + c1*s + c0 of its denominator, from its poles on an ellipse"
    input Integer order;
    input Real A_ripple = 0.5;
    input Boolean normalized = true;
    output Real cr[mod(order, 2)];
    output Real c0[integer(order/2)];
    output Real c1[integer(order/2)];
  protected
    Real minorAxis = sinh(Modelica.Math.asinh((10^(A_ripple/10) - 1)^(-0.5))/order);
    Real angle;
    Real factors[integer(order/2), 2];
    Real cutOff;
  algorithm
    for k in 1:integer(order/2) loop
      angle := (2*k - 1 + mod(order, 2))*Modelica.Constants.pi/(2*order);
      factors[k, 1] := 1/(minorAxis^2 + sin(angle)^2);
      factors[k, 2] := 2*minorAxis*cos(angle)/(minorAxis^2 + sin(angle)^2);
    end for;
    cutOff := if normalized then normalizationFactor(fill(1/minorAxis, mod(order, 2)), factors) else 1;
    cr := fill(minorAxis/cutOff, mod(order, 2));
    for k in 1:integer(order/2) loop
      c0[k] := 1/(factors[k, 1]*cutOff^2);
      c1[k] := factors[k, 2]/(factors[k, 1]*cutOff);
    end for;
  end ChebyshevI;

  function bandPassAlpha "Its equation is a quadratic in q = (alpha + 1/alpha)^2"
    input Real a;
    input Real b;
    input Real w;
    output Real alpha;
  protected
    Real q = 2 + b*w^2/2 + sqrt((2 + b*w^2/2)^2 - (a*w)^2);
  algorithm
    alpha := 2/(sqrt(q) + sqrt(q - 4));
  end bandPassAlpha;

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

package OpenModelica "What OpenModelica's own edition of ModelicaServices asks of that compiler"
  package Internal
    package Architecture
      function integerMax
        output Integer largest;
      algorithm
        largest := 2147483647;
      end integerMax;
    end Architecture;
  end Internal;
end OpenModelica;
