model Lag parameter Real tau = 2; input Real u(start = 1); output Real x(start = 0, fixed = true); equation tau*der(x) = u - x; end Lag;
