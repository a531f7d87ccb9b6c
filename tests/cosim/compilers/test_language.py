"""Modelica as people write it, against closed forms. Each case is checked at time 1."""

from math import cos, e, exp, pi, sin, sqrt

import pytest

ELECTRIC = """
connector Pin Real v; flow Real i; end Pin;
partial model TwoPin Pin p, n; Real v = p.v - n.v; Real i = p.i; equation p.i + n.i = 0; end TwoPin;
model Resistor extends TwoPin; parameter Real R = 1; equation v = R*i; end Resistor;
model Capacitor extends TwoPin; parameter Real C = 1; equation C*der(v) = i; end Capacitor;
model Battery extends TwoPin; parameter Real V = 1; equation v = V; end Battery;
model Ground Pin p; equation p.v = 0; end Ground;
"""
FLUID = """
connector Port Real p; flow Real m; stream Real h; end Port;
model Feed Port a; parameter Real m = 1, h = 1; equation a.m = -m; a.h = h; end Feed;
model Pipe Port a, b; equation a.m + b.m = 0; a.p - b.p = a.m; a.h = inStream(b.h); b.h = inStream(a.h); end Pipe;
model Sink Port a; Real h = actualStream(a.h); equation a.p = 1; a.h = 0; end Sink;
"""
POINT = "record R Real a; Real b[2]; end R;\n"

CASES = {
    "inheritance with modifiers": (
        """partial model Base parameter Real k = 1; Real x(start = 1, fixed = true); equation der(x) = -k*x; end Base;
        model Middle extends Base(k = 2, x(start = 3)); end Middle;
        model M extends Middle(k = 3); end M;""",
        {"x": 3 * exp(-3)},
    ),
    "component arrays": (
        """model Lag parameter Real k = 1; input Real u; Real x(start = 0); equation der(x) = k*(u - x); end Lag;
        model M Lag lag[3](k = {1, 1, 1}, x(each start = 0)); Real total = sum(lag.x); Real all[3] = lag[:].x;
        equation lag[1].u = 1; for i in 2:3 loop lag[i].u = lag[i - 1].x; end for; end M;""",
        {"lag[3].x": 1 - 2.5 / e, "total": 3 - 5.5 / e, "all[2]": 1 - 2 / e},
    ),
    "a long loop of derivatives": (
        """parameter Integer n = 7; parameter Real k[n] = linspace(1, 7, n); Real x[n](each start = 1);
        equation for i in 1:n loop der(x[i]) = -k[i]*x[i] + 0*i; end for;""",
        {f"x[{i}]": exp(-i) for i in range(1, 8)},
    ),
    "nested loops in an array of components": (
        """package C constant Real g = 10; end C;
        function twice input Real x; output Real y = 2*x; end twice;
        model Grid parameter Real k = 1; Real x[4, 5], y[5], w[5]; equation
          for i in 1:4 loop for j in 1:5 loop der(x[i, j]) = k*i - j; end for; end for;
          for i in 5:-1:1 loop der(y[i]) = C.g*twice(k) + i; der(w[i]) = i*i; end for; end Grid;
        model M Grid g[2](k = {1, 3}); end M;""",
        {"g[2].x[4,3]": 9, "g[2].x[3,5]": 4, "g[1].x[4,1]": 3, "g[2].y[2]": 62, "g[1].y[1]": 21, "g[1].w[2]": 4},
    ),
    "a loop over components": (
        """model S Real x; parameter Real k = 1; end S;
        model M S s[5](k = {1, 2, 3, 4, 5}); Real y[6]; equation for i in 1:5 loop der(s[i].x) = i*s[i].k; end for;
        for i in 1:6 loop der(y[i]) = if i == 1 then 7 else s[i - 1].k; end for; end M;""",
        {"s[4].x": 16, "s[5].x": 25, "y[1]": 7, "y[6]": 5},
    ),
    "a loop of parameter expressions": (
        "parameter Real k = 2; Real g[6]; Real x; equation for i in 1:6 loop g[i] = k*i; end for; der(x) = g[5];",
        {"g[6]": 12, "x": 10},
    ),
    "flow connectors": (
        ELECTRIC
        + """model M Battery b(V = 6); Resistor r1, r2(R = 2); Capacitor c(C = 3, v(start = 1, fixed = true)); Ground g;
        equation connect(b.p, r1.p); connect(r1.n, r2.p); connect(r1.n, c.p); connect(c.n, g.p); connect(r2.n, g.p);
        connect(b.n, g.p); end M;""",
        {"c.v": 4 - 3 * exp(-0.5)},
    ),
    "a bridge, through the connectors of a subsystem": (
        ELECTRIC
        + """model Bridge Pin p, n; Resistor r[5](R = {1, 2, 3, 4, 5}); equation
          connect(p, r[1].p); connect(p, r[2].p); connect(r[1].n, r[3].p); connect(r[2].n, r[4].p);
          connect(r[3].n, n); connect(r[4].n, n); connect(r[5].p, r[1].n); connect(r[5].n, r[2].n); end Bridge;
        model M Battery b(V = 170); Bridge bridge; Ground g; Resistor loose;
        equation connect(b.p, bridge.p); connect(b.n, bridge.n); connect(b.n, g.p); connect(loose.p, b.p); end M;""",
        {"b.i": -71, "loose.n.v": 170},
    ),
    "stream connectors": (
        FLUID
        + """model M Feed f1, f2(m = 3, h = 5); Pipe pipe; Sink sink;
        equation connect(f1.a, pipe.a); connect(f2.a, pipe.a); connect(pipe.b, sink.a); end M;""",
        {"sink.h": 4, "f1.a.p": 5},
    ),
    "stream connectors of a subsystem": (
        FLUID
        + """model Junction Port a, b, c; Pipe pipe; equation connect(a, pipe.a);
        connect(b, pipe.a); connect(pipe.b, c);
        end Junction;
        model M Feed f1, f2(m = 3, h = 5); Junction j; Sink sink;
        equation connect(f1.a, j.a); connect(f2.a, j.b); connect(j.c, sink.a); end M;""",
        {"sink.h": 4},
    ),
    "signal connectors": (
        """connector In = input Real; connector Out = output Real;
        block Gain parameter Real k = 2; In u[2]; Out y[2]; equation y = k*u; end Gain;
        model M In u[2](start = {1, 2}); Out y[2]; Gain a, b(k = 3);
        equation connect(u, a.u); connect(a.y, b.u); connect(b.y, y); end M;""",
        {"y[1]": 6, "y[2]": 12},
    ),
    "inner and outer": (
        """model World parameter Real g = 2; Real T = time; end World;
        model Body outer World world; Real y = world.g + world.T; end Body;
        model Moon inner World world(g = 7); Body body; end Moon;
        model M inner World world(g = 3); Body body; Moon moon; end M;""",
        {"body.y": 4, "moon.body.y": 8},
    ),
    "redeclared components and functions": (
        """model A parameter Real k = 1; Real y = k; end A; model B extends A(y = 10*k); end B;
        function f input Real x; output Real y = x; end f; function g input Real x; output Real y = 5*x; end g;
        model Host replaceable A a(k = 2); replaceable function law = f; Real y = law(time); end Host;
        model M Host plain, other(redeclare B a, redeclare function law = g); end M;""",
        {"plain.a.y": 2, "other.a.y": 20, "plain.y": 1, "other.y": 5},
    ),
    "modifiers with dotted names": (
        """model N parameter Real k = 1; Real x; equation der(x) = k; end N; model O N n; end O;
        model M extends O(n.k = 5); N a(x.start = 2); O b(n.k = 3, n.x.start = 7), c(n(x.start = 4, k = 2));
        O d[2](each n.k = 2, n.x.start = {8, 9}); end M;""",
        {"n.x": 5, "a.x": 3, "b.n.x": 10, "c.n.x": 6, "d[2].n.x": 11},
    ),
    "records of parameters, handed down": (
        """record R parameter Real a = 1, b = 2*a; end R; record Steel = R(a = 5);
        model A parameter R r; Real y = r.b; end A;
        model M parameter R r(a = 9); A u(r = r), v(r(a = 3)), w(r = Steel()), x(r = R(a = 4)); end M;""",
        {"u.y": 18, "v.y": 6, "w.y": 10, "x.y": 8},
    ),
    "conditional components": (
        ELECTRIC
        + """model M parameter Boolean on = true, off = false; Battery b; Ground g;
        Resistor r1 if on; Resistor r2 if off;
        equation connect(b.p, r1.p); connect(b.p, r2.p); connect(b.n, r1.n); connect(b.n, r2.n); connect(b.n, g.p);
        end M;""",
        {"b.i": -1},
    ),
    "enumerations": (
        """type Mode = enumeration(slow, fast); type Other = enumeration(fast, slow);
        model M parameter Mode mode = Mode.fast; parameter Other other = Other.slow;
        parameter Real k[2] = {1, 5}; Real y = k[Integer(mode)] + Integer(other);
        Real w = if mode == Mode.fast then 1 else 2; end M;""",
        {"y": 7, "w": 1},
    ),
    "enumerations of one name in two packages": (
        """package A type E = enumeration(a, b); end A; package B type E = enumeration(b, a); end B;
        model M import A.E; parameter E p = E.a; parameter B.E q = B.E.a;
        Real y = 10*Integer(p) + Integer(q); end M;""",
        {"y": 12},
    ),
    "Integer and Boolean variables": (
        """Boolean late = time > 0.5; Integer k = if late and not time > 2 then 3 else 1; Real y = k/2 + div(7, 2);
        Real stairs = floor(2.5*time) + 10*ceil(2.5*time) + 100*integer(-0.5*time);
        Real m = mod(-7*time, 3), r = rem(-7*time, 3), d = div(-7*time, 2), s = sign(-time);""",
        {"y": 4.5, "stairs": -68, "m": 2, "r": -1, "d": -3, "s": -1},
    ),
    "precedence": (
        "Real a = -2^2*time, b = 8/4/2*time, c = 1 - 2 - 3*time, d = 1/2, f = 2^(-1), g = -time^2 + 2*3^2;",
        {"a": -4, "b": 1, "c": -4, "d": 0.5, "f": 0.5, "g": 17},
    ),
    "Integer division in parameters": (
        """package C constant Integer n = 3; constant Real half = n/2; end C;
        model M parameter Integer n = 7; parameter Real a = n/2, b = 1/2; constant Real c = 1/4;
        Real y = a + b + c + C.half; Real x(start = 1/2, fixed = true); equation der(x) = 0; end M;""",
        {"y": 5.75, "x": 0.5},
    ),
    "elementary functions": (
        """Real a = atan2(time, time) + asin(time/2) + log10(100*time) + tanh(0*time) + abs(-time);
        Real b = semiLinear(-time, 2, 3) + homotopy(time, 0) + smooth(0,
        noEvent(if time > 0 then sqrt(4*time) else 0));""",
        {"a": pi / 4 + pi / 6 + 3, "b": 0},
    ),
    "if-equations": (
        """Real x, a, b; equation if time < 0.25 then der(x) = 1; elseif x < 0.75 then der(x) = 2; else 2*der(x) = 0.2;
        end if; if time > 0.5 then a = 1; b = 2*a; else b = 5; a = 7; end if;""",
        {"x": 0.8, "a": 1, "b": 2},
    ),
    "a branch that is out of range where it is not taken": (
        """input Real u(start = 1); Real x[4];
        equation for i in 1:4 loop der(x[i]) = if i == 1 then u else x[i - 1]; end for;""",
        {"x[4]": 1 / 24},
    ),
    "matrices": (
        """parameter Real A[2, 2] = [0, 1; -1, 0]; Real x[2](start = {0, 1});
        Real B[2, 2] = A*A + transpose(A) + identity(2);
        Real q = x*x, row[2] = {1, 2}*A, side[2, 2] = [{1, 2}, {3, 4}], cube[2, 2] = A^3,
        c[3] = cross({1.0, 0, 0}, {0, time, 0});
        Real o[2, 2] = outerProduct({1, 2}, {3, 4}) + diagonal({1, 1}), each_[2] = {2, 3} .^ 2 ./ {2, 3} .* {1, 2};
        equation der(x) = A*x;""",
        {"x[1]": sin(1), "x[2]": cos(1), "q": 1, "B[1,2]": -1, "row[1]": -2, "side[1,2]": 3, "cube[1,2]": -1}
        | {"c[3]": 1, "o[2,1]": 6, "each_[2]": 6},
    ),
    "a linear system": (
        "parameter Real A[5, 5] = fill(1, 5, 5) - identity(5); Real x[5]; equation A*x = {14, 13, 12, 11, 10}*time;",
        {"x[1]": 1, "x[5]": 5},
    ),
    "a mass matrix": ("Real x[2]; equation [1, 1; 1, -1]*der(x) = {3, 1};", {"x[1]": 2, "x[2]": 1}),
    "slices and reductions": (
        """Real x[5] = (1:5)*time; Real a[3] = x[1:2:end], b[2] = x[{5, 1}], c[5] = cat(1, x[end:-1:4], x[1:3]);
        Real s = sum(x[i]^2 for i in 1:3) + product(x[2:3]) + max(x) - min(x[i] for i in 2:4) + sum(x[1:0]);
        Real d[4]; equation d[1:2] = x[2:3] - x[1:2]; d[3:4] = fill(size(x, 1), 2);""",
        {"a[3]": 5, "b[1]": 5, "c[2]": 4, "s": 23, "d[2]": 1, "d[4]": 5},
    ),
    "array constructors": (
        "Real a[2, 3] = {{10*i + j*time for j in 1:3} for i in 1:2}, s = sum(i*j*time for j in 1:3, i in 1:2);",
        {"a[2,1]": 21, "s": 18},
    ),
    "records": (
        POINT
        + """function make input Real x; output R r; algorithm r.a := x; r.b := {x, 2*x}; end make;
        function use input R r; output Real y; algorithm y := r.a + r.b[2]; end use;
        model M parameter R p(a = 1, b = {2, 3}), q = make(3); R r, copy = r, rs[2];
        Real y = use(r) + use(p) + use(make(10*time)) + use(R(100, {0, 0})), w = sum(rs.a) + q.b[2];
        equation r = make(time); rs[1] = R(b = {2, 3}, a = 4); rs[2] = r; end M;""",
        {"y": 137, "w": 11, "copy.b[2]": 2},
    ),
    "an array in a record, filled by a function": (
        POINT
        + """function make input Real x; output R r; algorithm r.a := x;
        for i in 1:2 loop r.b[i] := i*x; end for; end make;
        model M R r = make(time); end M;""",
        {"r.b[2]": 2},
    ),
    "a default argument whose name the caller has too": (
        POINT
        + """function use input R r; input Real s = r.a; output Real y; algorithm y := s; end use;
        function twice input Real x; input Real k = 2*x; output Real y = k; end twice;
        model M R r(a = 7, b = {0, 0});
        Real x = 100, y = use(R(time, {0, 0})), w = twice(time) + twice(k = 5, x = 1); end M;""",
        {"y": 1, "w": 7},
    ),
    "functions with loops, branches and several outputs": (
        """function f input Real x[:]; output Real top; output Real reversed[size(x, 1)];
        protected Integer n = size(x, 1);
        algorithm top := x[1]; for i in 1:n loop if x[i] > top then top := x[i]; elseif x[i] < 0 then top := top + 0.5;
          end if; reversed[n + 1 - i] := x[i]; end for; end f;
        model M Real a, b[3], c = f({time, 0}); equation (a, b) = f({time, 3*time, -time}); end M;""",
        {"a": 3.5, "b[1]": -1, "b[3]": 1, "c": 1},
    ),
    "a table look-up": (
        """function look input Real x, xs[:], ys[size(xs, 1)]; output Real y; protected Integer k; algorithm k := 1;
          for i in 2:size(xs, 1) - 1 loop if x >= xs[i] then k := i; end if; end for;
          y := ys[k] + (ys[k + 1] - ys[k])*(x - xs[k])/(xs[k + 1] - xs[k]); end look;
        model M Real y = look(2.5*time, {0, 1, 2, 3}, {0, 10, 30, 70}); end M;""",
        {"y": 50},
    ),
    "return and recursion": (
        """function clip input Real x; output Real y; algorithm if x < 0 then y := 0; return; end if; y := x; end clip;
        function fac input Integer n; output Real y; algorithm y := if n < 2 then 1 else n*fac(n - 1); end fac;
        model M Real a = clip(-time), b = clip(time), c = fac(4); end M;""",
        {"a": 0, "b": 1, "c": 24},
    ),
    "a while loop of known length": (
        """function f input Real x; output Real y; protected Integer i = 0; algorithm y := x;
          while i < 3 loop i := i + 1; y := 2*y; end while; end f;
        model M Real y = f(time); end M;""",
        {"y": 8},
    ),
    "functions of arrays and of functions": (
        """partial function F input Real x; output Real y; end F;
        function square extends F; input Real k = 1; algorithm y := k*x*x; end square;
        function apply input F f; input Real x; output Real y; algorithm y := f(x); end apply;
        function triple = square(k = 3);
        function sine input Real x; output Real y; external "C" y = sin(x); end sine;
        model M Real a[2] = square({1, 2}*time), b = apply(function square(k = 5), time),
        c = triple(time), d = sine(time);
        end M;""",
        {"a[2]": 4, "b": 5, "c": 3, "d": sin(1)},
    ),
    "constants of packages": (
        """package C constant Real g = 10, t[2] = {1, 2}, h = 2*g; function f input Integer i; output Real y;
        algorithm y := t[i]*h; end f; end C;
        model M import C.*; import D = C; Real g = 1, y = D.g + h*t[2] + f(2) + g; end M;""",
        {"y": 91},
    ),
    "modifiers name variables where they are written": (
        """model Inner parameter Real k = 1, j = k; Real x(start = k, fixed = true); equation der(x) = 0; end Inner;
        model Outer parameter Real k = 5; Inner a(k = 2*k), b(j = k), c(x(start = k)); end Outer;
        model M parameter Real k = 7; Outer o(k = k + 1), p(c(x(start = k))); end M;""",
        {"o.a.x": 16, "o.b.j": 8, "o.c.x": 8, "p.c.x": 7, "p.a.j": 10},
    ),
    "a loop index that hides a variable": (
        "Real i = 100, x[5], y; equation for i in 1:5 loop der(x[i]) = i; end for; y = i + sum(i for i in 1:2);",
        {"x[5]": 5, "y": 103},
    ),
    "algorithm sections": (
        """Real y, z[2]; algorithm if time > 0.5 then y := 5; else y := 1; end if;
        algorithm for i in 1:2 loop z[i] := i*y; end for;""",
        {"y": 5, "z[2]": 10},
    ),
    "the derivative of a product": (
        "Real V(start = 1), c(start = 2); equation der(V) = 1; der(V*c) = 4*time;",
        {"V": 2, "c": 2},
    ),
    "the derivative of an array expression": (
        "parameter Real V = 2; Real c[2]; equation der(V*c) = {2, 4};",
        {"c[2]": 2},
    ),
    "a derivative that is implicit": ("Real x; equation der(x)^3 + der(x) = 10;", {"x": 2}),
    "a nonlinear loop": (
        "Real x(start = 1), a(start = 1), b; equation der(x) = -a*b; a^2 + b^2 = 2*x; a = b;",
        {"x": exp(-1), "a": exp(-0.5)},
    ),
    "start values that choose a root": (
        """model Root Real x; equation x^2 = 4; end Root; model M Root r(x(start = -1)), s;
        Real y(start = -5) = s.x; end M;""",
        {"r.x": -2, "y": -2},
    ),
    "loops whose first step leaves their domain": (
        """Real x(start = 1), f(start = 0.1), p(start = 1e5), q; equation x + log(x) = exp(-5) - 5;
        1/sqrt(f) + log10(100*f) = 10; 3e5 - p = 1e9*q*abs(q); p - 2e5 = 3e9*q*abs(q);""",
        {"x": exp(-5), "f": 0.01, "q": 0.005},
    ),
    "an encapsulated model": ("encapsulated model E Real x; equation der(x) = 1; end E; E e;", {"e.x": 1}),
    "a sum of many terms": ("model S Real x = time; end S; S s[400]; Real y = sum(s.x);", {"y": 400}),
    "a flow law with no slope at its start": ("Real q; equation q*abs(q) = -4;", {"q": -2}),
    "an unknown on both sides of a condition": ("Real x(start = 5); equation x = if x > 1 then 3 else -1;", {"x": 3}),
    "a steady start": (
        "input Real q(start = 3); Real h(start = 1); initial equation der(h) = 0; equation der(h) = q - sqrt(h);",
        {"h": 9},
    ),
    "a start given for a variable that is not the state": (
        "Real m, level(start = 2, fixed = true); equation m = 3*level^2; der(m) = 15;",
        {"level": 3},
    ),
    "a steady start of a variable that is not the state": (
        "Real m, level; initial equation der(level) = 0; equation level = m/2; der(m) = 4 - level;",
        {"m": 8},
    ),
    "a start given on an alias": (
        """model Tank Real h(start = 1); equation der(h) = 0; end Tank;
        model M Tank a, b(h(fixed = true)); output Real y(start = 5) = a.h, w(start = 1, fixed = true) = b.h; end M;""",
        {"y": 5, "w": 1},
    ),
    "parameters that the start determines": (
        """parameter Real k(fixed = false, start = 1), j(fixed = false), twice = 2*k, p = 3;
        Real x(start = 2, fixed = true), y(start = k, fixed = true);
        initial equation der(x) = 0; j = 2*p; equation der(x) = 8 - k^2*x; der(y) = j;""",
        {"k": 2, "twice": 4, "x": 2, "y": 8},
    ),
    "an initial algorithm": (
        "parameter Real k(fixed = false); Real x; initial algorithm k := sqrt(2); equation der(x) = k;",
        {"x": sqrt(2)},
    ),
    "initial equations in loops and branches": (
        """parameter Boolean steady = false; Real x[5], y; initial equation for i in 1:5 loop der(x[i]) = i; end for;
        if steady then der(y) = 0; else y = 3; end if; equation der(x) = -x; der(y) = 1;""",
        {"x[5]": -5 / e, "y": 4},
    ),
    "inputs with defaults": ("input Real u = 3, v(start = 4); Real y = u*v;", {"y": 12}),
    "empty arrays": ("parameter Integer n = 0; Real x[n], y = sum(x) + 1; equation der(x) = -x;", {"y": 1}),
    "quoted names": ("Real 'flow rate'(start = 1); equation der('flow rate') = 1;", {"'flow rate'": 2}),
}


@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=CASES)
def test_gives_the_closed_form(model_of, values_at, text, expected):
    found = values_at(model_of(text))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-7)
