package Site "A user's own models, each with a closed-form solution"
  model Lag "First-order lag"
    parameter Real tau(unit = "s", min = 0) = 10;
    parameter Real gain = 2;
    input Real u(unit = "kg/s", start = 0, min = -100, max = 100);
    input Real d(unit = "kg/s", start = 0);
    output Real x(unit = "kg/s", displayUnit = "t/h", start = 0, fixed = true) "Flow <b>out</b> </script><script>alert(1)</script>";
    output Real direct(unit = "kg/s");
  equation
    tau*der(x) = gain*(u + d) - x;
    direct = x + u;
  end Lag;

  model Oven
    input Real power(unit = "W", start = 1000);
    input Real room(unit = "K", start = 293.15);
    output Real T(unit = "K", start = 293.15, fixed = true, nominal = 300) "Oven temperature";
    Real stored(unit = "J");
  equation
    5000*der(T) = power - 50*(T - room);
    stored = 5000*T;
  end Oven;

  model VendorOven "The same oven, in other names and units and with other defaults"
    input Real heater(unit = "kW", start = 0);
    input Real ambient(unit = "degC", start = 5);
    output Real theta(unit = "degC", start = 20, fixed = true) "Temperature inside";
    output Real pressure(unit = "Pa") = 1e5;
  equation
    5*der(theta) = heater - 0.05*(theta - ambient);
  end VendorOven;

  model Draining
    output Real level(start = 1, fixed = true);
  equation
    der(level) = -0.1;
    assert(level > 0.45, "the tank ran dry");
  end Draining;

  model Integrator
    parameter Real k = 1;
    parameter Real x0 = 0;
    input Real u(start = 0);
    output Real x(start = x0, fixed = true);
  equation
    der(x) = k*u;
  end Integrator;
end Site;
