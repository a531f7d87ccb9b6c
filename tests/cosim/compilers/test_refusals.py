"""What the builtin compiler cannot do, and what is not valid Modelica. `// here` marks the line to be named."""

import pytest

from cosim.compilers import UnsupportedModelica, load_model
from pyest.errors import InputError

RISING = "Real x(start = 1);\nequation\nder(x) = 1;\n"
UNSUPPORTED = {
    "`when`": "Real y;" + RISING + "when x > 2 then // here\ny = time;\nend when;",
    "`reinit`": RISING + "when x > 2 then\nreinit(x, 1); // here\nend when;",
    "`delay`": "Real y;" + RISING + "y = delay(x, 1); // here",
    "`pre`": "Boolean on;" + RISING + "on = x < 0 or pre(on); // here",
    "`initial`": "Real y;\nequation\ny = if initial() then 1 else 2; // here",
    "`terminate`": RISING + 'if x > 2 then\nterminate("done"); // here\nend if;',
    "`check`": 'function check input Real x; algorithm assert(x < 2, ""); end check;' + RISING + "check(x); // here",
    "higher index": "Real y, i;\nReal x;\nequation\nder(x) = i;\nder(y) = 1 - i;\nx = y; // here",
    "the derivative of `u`": "input Real u; Real y;\nequation\ny = der(u); // here",
    "singular in a[1]": "\nReal a[5]; // here\nequation fill(1.0, 5, 5)*a = ones(5);",
    "the Boolean `b`": "Real x; Boolean b;\nequation\nb = x > 0; x = if b then 1 else -1; // here",
    "algorithm section": "Real y, w;\nalgorithm // here\ny := time;\nw := y;",
    "external function": "function f input Real x; output Real y; external y = g(x); end f;\nReal y = f(time); // here",
    "recursion": """function f input Real x; output Real y; algorithm y := if x > 1 then f(x/2) else x; end f;
        Real y = f(time); // here""",
    "function `M.root`": """\nfunction root input Real x; output Real y; algorithm y := x; // here
        while abs(y*y - x) > 1e-9 loop y := (y + x/y)/2; end while; end root;
        Real y = root(time);""",
    "cross(": "Real y, w, c[3];\nequation\ny = 1;\nc = cross({1, 0, 0}, {0, time, 0}); // here\nw = 2;",
    "k = 1:2": "model S parameter Real k = 1; end S;\nReal y = 1;\nS s[2](k = 1:2); // here\nReal w = 2;",
}
PARTS = """
model A parameter Real k = 1; Real y = k; end A; model B extends A; end B;
model Host replaceable A a; replaceable model X = A; X x; replaceable function f = P.f; Real y = f(time); end Host;
connector Pin Real v; flow Real i; end Pin; model Wire Pin p; equation p.i = p.v; end Wire;
model Shell Host host; end Shell;
record R parameter Real a = 1; end R; record Steel = R(a = 5); model Wall parameter R r(a = 2); end Wall;
function use input R r; output Real y = r.a; end use;
package P constant Real c = 1; function f input Real x; output Real y = x; end f;
  model A Real y = f(time); end A; end P;
"""
# rumoca turns each of these into equations that are wrong.
MISREAD = {
    "modifies another": "package Q = P(c = 2); // here\nmodel M Real y = Q.c + P.c; end M;",
    "`redeclare model`": "model M Host h(redeclare model X = A(k = 3)); // here\nend M;",
    "`redeclare function`": "model M extends Host(redeclare function f = P.f); // here\nend M;",
    "nested modifier": "model M Shell s(host(redeclare B a(k = 3))); // here\nend M;",
    "`constrainedby`": "model M replaceable A a constrainedby A(k = 2); // here\nend M;",
    "redeclaring `a`": """model H replaceable A a(k = 2) constrainedby A; // here
        end H; model M H h(redeclare B a); end M;""",
    "modifying `X`": "model M Host h(X(k = 3)); // here\nend M;",
    "modifying `c`": """model C constant Real c = 1; model I Real y = c; end I; I i; end C;
        model M C a(c = 2); // here\nend M;""",
    "whole of `w.r`": "model M parameter R q(a = 9);\nWall w(r = R(a = q.a)); // here\nend M;",
    "whole of `r`": "model M extends Wall(r = R(a = 9)); // here\nend M;",
    "record `Steel`": "model M Real y = use(Steel()); // here\nend M;",
    "record in a function": "function g output R r(a = 3); // here\nend g; model M R r = g(); end M;",
    "`end` for a connection": "model M Wire w[3]; Pin p; equation\nconnect(w[end].p, p); // here\nend M;",
    "`{2, 1}` for a": "model M Wire v[2], w[2]; equation\nconnect(v[{2, 1}].p, w.p); // here\nend M;",
    "`a.k > 0` for a": """model M A a; Wire v, w; equation
        if a.k > 0 then // here\nconnect(v.p, w.p); end if; end M;""",
    "both called as `f`": """package Q function f input Real x; output Real y = 2*x; end f;
        model A Real y = f(time); end A; end Q; // here\nmodel M P.A a; Q.A b; end M;""",
}
UNSUPPORTED |= {name: PARTS + text for name, text in MISREAD.items()}
INVALID = {
    'Is a ";" missing': "\nReal x // here\nequation x = 1;",
    "syntax error": "Real x;\nequation\nx = (1; // here",
    '"levle" is not declared. Did you mean "level"?': "Real level;\nequation\nder(level) = -levle; // here",
    'Did you mean "area"?': "model T parameter Real area = 1; end T;\nT t(aera = 2); // here",
    "None determines b": "Real a;\nReal b; // here\nequation der(a) = 1;",
    "too many": "Real a;\nequation\na = 1; a = 2; // here",
    "none is left for b": "Real a, b;\nequation\na = 1; a = 2; // here",
    "singular": "Real a, b;\nequation\na + b = 1; 2*a + 2*b = 2; // here",
    "k has no value": "\nparameter Real k; // here\nReal x = k;",
    "more initial conditions": "\nReal x(fixed = true); // here\ninitial equation x = 2;\nequation der(x) = 1;",
    "no initial equation determines": "\nparameter Real k(fixed = false); // here\nReal x; equation der(x) = k;",
    "out of bounds": "Real x[2] = {1, 2}, y;\nequation\ny = x[3]; // here",
    "not a parameter": "\nReal x(start = time); // here\nequation der(x) = 1;",
    "no start was found for x": "\nReal x; // here\nequation x^2 = -1;",
}


def refusal(path):
    with pytest.raises(InputError) as raised:
        load_model("M", source=path)
    line = next(k for k, text in enumerate(path.read_text(encoding="utf-8").split("\n"), start=1) if "// here" in text)
    assert str(raised.value).startswith(f"{path}:{line}: ")
    return raised.value


@pytest.mark.parametrize(("name", "text"), UNSUPPORTED.items(), ids=UNSUPPORTED)
def test_what_it_cannot_do_is_refused_by_name_and_line(saved, capfd, name, text):
    error = refusal(saved(text))
    assert isinstance(error, UnsupportedModelica)
    assert name in str(error)
    assert "OpenModelica" in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("cause", "text"), INVALID.items(), ids=INVALID)
def test_a_mistake_is_named_with_its_line(saved, capfd, cause, text):
    error = refusal(saved(text))
    assert not isinstance(error, UnsupportedModelica)
    assert cause in str(error)
    assert capfd.readouterr() == ("", "")


def test_lines_are_right_after_text_that_is_not_ascii(saved):
    refusal(saved(f'Real y "{"é€" * 200}";\n' + RISING + "y = delay(x, 1.0); // here" + "\n" * 400))
