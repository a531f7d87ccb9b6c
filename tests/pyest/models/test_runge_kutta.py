import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyest
from pyest import Model, Variable
from pyest.models.equations import Equations
from pyest.models.runge_kutta import CLASSICAL, DORMAND_PRINCE, FixedSteps, Step
from pyest.models.sampled import with_jacobian

x, v, time = (ca.SX.sym(name) for name in ("x", "v", "time"))
LOGISTIC = Model.from_expressions({"x": x * (1 - x) * ca.cos(time)}, variables=[Variable("x", start=0.2)])


def logistic(start, begins, ends):
    return 1 / (1 + (1 / start - 1) * math.exp(math.sin(begins) - math.sin(ends)))


def evaluations(function, operation):
    return sum(function.instruction_id(k) == operation for k in range(function.n_instructions()))


@pytest.mark.parametrize(("scheme", "count", "order"), [(CLASSICAL, 16, 4), (DORMAND_PRINCE, 2, 8)])
def test_halving_the_step_shrinks_the_error_by_at_least_the_schemes_order(scheme, count, order):
    step = Step(Equations(LOGISTIC), scheme)
    coarse, fine = (
        abs(float(FixedSteps(step, 2.0, n).advance(0.2, 1)[0]) - logistic(0.2, 1, 3)) for n in (count, 2 * count)
    )
    assert math.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize("scheme", [CLASSICAL, DORMAND_PRINCE])
@pytest.mark.parametrize("direction", [-1, 1j, -1 + 1j])
def test_an_error_that_the_estimate_tolerates_is_small(scheme, direction):
    modes = direction * np.linspace(0.05, 12, 240)
    following, estimates = scheme.step(lambda y, _: modes * y, np.ones_like(modes), 1.0)
    tolerated = np.abs(estimates).max(axis=0) <= scheme.tolerance
    assert 0 < tolerated.sum() < len(modes)
    assert np.abs(following - np.exp(modes))[tolerated].max() < 4e-4


def test_many_steps_that_call_one_function_give_the_closed_form_and_its_derivative():
    steps = FixedSteps(Step(Equations(LOGISTIC), DORMAND_PRINCE), 2.0, 32)
    assert evaluations(steps.advance, ca.OP_CALL) == 32
    exact = logistic(0.2, 1, 3)
    for linearised in (steps.linearised(), with_jacobian(steps.advance)):
        following, _, slope = map(float, linearised(0.2, 1))
        assert following == pytest.approx(exact, rel=1e-12)
        assert slope == pytest.approx(exact * (1 - exact) / (0.2 * 0.8), rel=1e-12)


def test_the_jacobians_of_many_steps_are_chained_in_their_order():
    pendulum = Model.from_expressions({"x": v, "v": -ca.sin(x)})
    steps = FixedSteps(Step(Equations(pendulum), DORMAND_PRINCE), 3.0, 32)
    assert evaluations(steps.linearised(), ca.OP_CALL) == 32

    def with_slopes(_, y):
        return [y[1], -np.sin(y[0]), *(np.array([[0, 1], [-np.cos(y[0]), 0]]) @ y[2:].reshape(2, 2)).ravel()]

    exact = solve_ivp(with_slopes, (0, 3), [2, 0, 1, 0, 0, 1], method="Radau", rtol=1e-9, atol=1e-11).y[2:, -1]
    assert steps.linearised()([2, 0], 0)[2].full().ravel() == pytest.approx(exact, abs=1e-7)


def test_long_steps_are_taken_only_where_the_model_is_smooth():
    def stages(rate):
        model = Model.from_expressions({"x": -2 * ca.tanh(rate)})
        return evaluations(model.discretise(1).advance, ca.OP_TANH)

    assert stages(x) == 12
    assert stages(ca.fmin(x, 5)) > 30


@pytest.mark.parametrize("method", [pyest.ExtendedKalmanFilter, pyest.UnscentedKalmanFilter])
def test_long_steps_are_refined_where_the_plant_speeds_up(method):
    model = Model.from_expressions({"x": -(x**2)}, variables=[Variable("x", start=1)])
    estimator = method(model, dt=1.0, sensors={}, initial={"x": pyest.Guess(30, 1e-6)})
    estimator.predict()
    assert estimator.correct({})["x"] == pytest.approx(30 / 31, rel=1e-4)
    assert not estimator.failures
