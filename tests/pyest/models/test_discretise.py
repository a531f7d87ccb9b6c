import math

import casadi as ca
import numpy as np
import pytest

import pyest
from pyest import Model, Variable

x, z, u, k, time = (ca.SX.sym(name) for name in ("x", "z", "u", "k", "time"))


def advance(model, dt, state, context):
    following, _, slope = model.discretise(dt).linearised(state, context)
    return following.full().ravel(), slope.full()


@pytest.mark.parametrize("rate", [0.1, 10, 1e6])
def test_a_linear_model_is_sampled_exactly_however_stiff(rate):
    following, slope = advance(Model.from_expressions({"x": rate * (u - x) + 1}, inputs=["u"]), 0.5, 2, [3, 0])
    decay, steady = math.exp(-rate * 0.5), 3 + 1 / rate
    assert following == pytest.approx(steady + (2 - steady) * decay, rel=1e-12)
    assert slope == pytest.approx(decay, abs=1e-12)


def test_a_staircase_is_not_mistaken_for_a_linear_model():
    following, _ = advance(Model.from_expressions({"x": ca.floor(u)}, inputs=["u"]), 1, 0, [2.5, 0])
    assert following == pytest.approx(2)


@pytest.mark.parametrize("rate", [0.01, 1, 1e4])
def test_second_order_decay_and_its_derivative_follow_the_closed_form(rate):
    model = Model.from_expressions({"x": -rate * x**2}, variables=[Variable("x", start=1)])
    following, slope = advance(model, 1, 1, [0])
    assert following == pytest.approx(1 / (1 + rate), rel=1e-4, abs=1e-7)
    assert slope == pytest.approx(1 / (1 + rate) ** 2, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("rate", [1, 1e5])
def test_time_runs_within_the_sample(rate):
    model = Model.from_expressions({"x": -rate * (x - ca.sin(time)) + ca.cos(time)})
    assert advance(model, 0.2, math.sin(3), [3])[0] == pytest.approx(math.sin(3.2), abs=1e-5)


def test_an_algebraic_loop_gives_the_same_step_as_its_solution():
    described = [Variable("x", start=2), Variable("z", start=1)]
    implicit = Model.from_expressions({"x": -z}, residuals={"z": z**3 - x}, variables=described)
    following, slope = advance(implicit, 0.5, 8, [0])
    remaining = 8 ** (2 / 3) - 1 / 3
    assert following == pytest.approx(remaining**1.5, rel=1e-6)
    assert slope == pytest.approx(remaining**0.5 / 2, rel=1e-6)
    assert float(implicit.discretise(1).observe(["z"])(27, 0)) == pytest.approx(3)


def test_an_algebraic_loop_without_a_solution_gives_nan():
    model = Model.from_expressions({"x": -z}, residuals={"z": z**2 - x}, variables=[Variable("z", start=1)])
    assert np.isnan(float(model.discretise(1).observe(["z"])(-2, 0)))


def test_an_unknown_parameter_becomes_a_constant_state():
    model = Model.from_expressions({"x": -k * x}, parameters=["k"], variables=[Variable("k", start=1)])
    following, slope = advance(model.with_unknown(k=pyest.RandomWalk(0)), 0.1, [2, 1], [0])
    assert following == pytest.approx([2 * math.exp(-0.1), 1], rel=1e-6)
    assert slope[0, 1] == pytest.approx(-0.2 * math.exp(-0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.with_values(kk=1), 'no variable "kk". Did you mean "k"'),
        (lambda model: model.with_values(k=-1), "outside its range"),
        (lambda model: model.with_unknown(x=pyest.RandomWalk(1)), '"x" is not an input or a free parameter'),
        (lambda model: Model.from_expressions({"x": u}), 'the symbol "u"'),
    ],
)
def test_a_wrong_name_or_value_is_refused(change, message):
    model = Model.from_expressions({"x": -k * x}, parameters=["k"], variables=[Variable("k", start=1, min=0)])
    with pytest.raises(pyest.InputError, match=message):
        change(model)
