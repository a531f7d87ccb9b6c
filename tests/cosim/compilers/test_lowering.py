"""The lowering on generated models, and beside rumoca's own simulator."""

import casadi as ca
import numpy as np
import pytest
import rumoca
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from cosim.compilers import load_model
from cosim.locations import MODELICA
from pyest.models.model import starts_of

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
numbers = st.integers(-20, 20).map(lambda k: k / 10)


def linear_form(weights, names):
    return " + ".join(f"({weight})*{name}" for weight, name in zip(weights, names, strict=True) if weight) or "0"


@st.composite
def linear_systems(draw):
    """K (der(x), z) = G x, sparse, with K regular by dominance and its rows in any order."""
    n, m = draw(st.integers(1, 4)), draw(st.integers(0, 7))
    sparse = st.one_of(st.just(0.0), st.just(0.0), numbers, st.just(1.0))
    both = np.reshape(
        draw(st.lists(sparse, min_size=(n + m) * (2 * n + m), max_size=(n + m) * (2 * n + m))), (n + m, -1)
    )
    K, G = both[:, : n + m], both[:, n + m :]
    np.fill_diagonal(K, np.ceil(abs(K).sum(axis=1)) + 1)
    return K, G, draw(st.permutations(range(n + m))), draw(st.integers(0, n + m))


@seeded
@given(linear_systems())
def test_a_linear_dae_gives_its_matrix_exponential(model_of, values_at, system):
    K, G, order, split = system
    n = G.shape[1]
    states = [f"x{i}" for i in range(n)]
    unknowns = [f"der({x})" for x in states] + [f"z{i}" for i in range(len(K) - n)]
    declarations = [f"Real {x}(start = 1, fixed = true);" for x in states] + [f"Real {z};" for z in unknowns[n:]]
    lefts = [linear_form(row[:split], unknowns[:split]) for row in K]
    rights = [linear_form(row, states + unknowns[split:]) for row in np.hstack([G, -K[:, split:]])]
    equations = [f"{lefts[i]} = {rights[i]};" for i in order]
    found = values_at(model_of("\n".join([*declarations, "equation", *equations])))
    solved = np.linalg.solve(K, G)
    x = expm(solved[:n]) @ np.ones(n)
    assert [found[name] for name in states + unknowns[n:]] == pytest.approx([*x, *solved[n:] @ x], rel=1e-6, abs=1e-7)


def _combined(parts):
    """Pairs of Modelica text and the same function of x in NumPy."""
    forms = {
        "({} + {})": np.add,
        "({} - {})": np.subtract,
        "({}*{})": np.multiply,
        "({}/(1 + {}^2))": lambda a, b: a / (1 + b**2),
        "max({}, -{})": lambda a, b: max(a, -b),
        "atan2({}, 1 + abs({}))": lambda a, b: np.arctan2(a, 1 + abs(b)),
        "(if {0} > 0.05 then sqrt({0}) else sin({1}))": lambda a, b: np.sqrt(a) if a > 0.05 else np.sin(b),
        "sum({{{}, {}}} .* {{2, 3}})": lambda a, b: 2 * a + 3 * b,
        "mix({}, {})": lambda a, b: (a - b if a > b + 0.013 else a * b) + 3 * b,
    }
    return st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), lambda x: forms[form](a[1](x), b[1](x))),
        st.sampled_from(list(forms)),
        parts,
        parts,
    )


leaves = st.just(("x", lambda x: x)) | st.just(("k", lambda x: 0.7)) | numbers.map(lambda c: (f"({c})", lambda x: c))
MIX = """function mix input Real a, b; output Real y; algorithm
if a > b + 0.013 then y := a - b; else y := a*b; end if; for i in 1:2 loop y := y + i*b; end for; end mix;"""


@seeded
@given(st.recursive(leaves, _combined, max_leaves=8))
def test_an_expression_and_its_derivative_equal_numpys(model_of, expression):
    text, function = expression
    model = model_of(f"{MIX} parameter Real k = 0.7; Real x; equation der(x) = {text};")
    x = ca.SX.sym("x")
    rate = model.dynamics(0, x, [], [], starts_of(model.parameters))[0]
    both = ca.Function("both", [x], [rate, ca.jacobian(rate, x)])
    for point in (-1.2345, 0.4321):
        slope = (function(point + 1e-6) - function(point - 1e-6)) / 2e-6
        assert list(map(float, both(point))) == pytest.approx([function(point), slope], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "time", "inputs"),
    [
        ("Plants.Slurry.Line", 20, {"wIn": 0.09, "pIn": 5e5}),
        ("Plants.Cement.MillCircuit", 3600, {}),
        ("Plants.Flotation.Bank", 600, {"feedAshFraction": 0.3}),
    ],
)
def test_a_bundled_plant_agrees_with_rumocas_simulator(values_at, name, time, inputs):
    model = load_model(name).with_values(inputs)
    bound = ", ".join(f"{variable.name} = {variable.start!r}" for variable in model.inputs)
    wrapper = rumoca.Session(roots=[str(MODELICA)]).loads(f"model W {name} plant({bound}); end W;", model="W")
    theirs = wrapper.simulate(t=time, dt=time / 10, config=rumoca.SimConfig(rtol=1e-9, atol=1e-11))
    ours = values_at(model, time)
    for output in model.outputs:
        assert ours[output] == pytest.approx(theirs[f"plant.{output}"][-1], rel=1e-5)


CHAIN = """
parameter Integer n = {cells}; Real c[n, 10](each start = 0.1), flow_[n + 1];
equation flow_[1] = 1;
for i in 1:n loop
  flow_[i + 1] = flow_[i] + 0.01*sum(c[i, :] .^ 2);
  der(c[i, :]) = flow_[i]*(ones(10) - c[i, :]);
end for;
"""


def jacobian_entries(model):
    return sum(model.dynamics.jac_sparsity(row, column).nnz() for row in (0, 1) for column in (1, 2))


def test_a_variable_that_would_fill_the_jacobian_stays_algebraic(model_of, values_at):
    small, large = model_of(CHAIN.format(cells=4)), model_of(CHAIN.format(cells=24))
    assert not small.algebraics
    assert large.algebraics
    assert jacobian_entries(large) < 240**2 / 2 / 8
    assert values_at(large)["c[4,1]"] == pytest.approx(values_at(small)["c[4,1]"], rel=1e-7)


def test_a_long_loop_is_not_solved_by_shooting(model_of, values_at):
    model = model_of(
        """Real x[80]; equation x[1] = 1; x[80] = 0;
        for i in 2:79 loop x[i - 1] + x[i + 1] = 10.1*x[i]; end for;"""
    )
    assert values_at(model, 0)["x[4]"] == pytest.approx(1e-3, rel=1e-8)
