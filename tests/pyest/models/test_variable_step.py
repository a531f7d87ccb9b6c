"""The sampled model with the length of its step as an argument, against closed forms."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm

from pyest import InputNoise, Model, Variable

x, u, z, time = (ca.SX.sym(name) for name in ("x", "u", "z", "time"))
STEPS = [1e-6, 0.03, 0.2, 0.3]


@pytest.mark.parametrize(("size", "fastest"), [(2, 3), (3, 1e7), (12, 1e4)])
def test_a_linear_model_is_exact_over_any_step(size, fastest):
    rng = np.random.default_rng(size)
    A = np.tril(rng.standard_normal((size, size)), -1) - np.diag(np.append(0, np.geomspace(fastest, 1, size - 1)))
    B, start = rng.standard_normal((size, 1)), rng.standard_normal(size)
    variable = Model.from_state_space(A, B).discretise(0.2).vary()
    for dt in STEPS:
        exact = expm(np.block([[A, B], [np.zeros((1, size + 1))]]) * dt)[:size]
        following, _, slope = variable.linearised(start, [2, 0], dt)
        assert following.full().ravel() == pytest.approx(exact @ np.append(start, 2), abs=1e-9)
        assert slope.full() == pytest.approx(exact[:, :size], abs=1e-9)


@pytest.mark.parametrize("implicit", [False, True], ids=["Runge-Kutta", "Rosenbrock"])
def test_a_nonlinear_model_sees_the_true_time_within_a_step(implicit):
    rate = -time * x**2
    equations = {"derivatives": {"x": z}, "residuals": {"z": z - rate}} if implicit else {"derivatives": {"x": rate}}
    variable = Model.from_expressions(**equations).discretise(0.2).vary()
    for dt in STEPS:
        exact = 1 / (2 + ((1 + dt) ** 2 - 1) / 2)
        following, error, slope = map(float, variable.linearised(0.5, 1, dt))
        assert (following, slope) == pytest.approx((exact, (exact / 0.5) ** 2), rel=1e-4)
        assert error < 1


def test_an_error_on_an_input_fades_with_the_length_of_the_step():
    model = Model.from_expressions({"x": u}, inputs=["u"], variables=[Variable("x")])
    variable = model.with_input_noise(u=InputNoise(1, correlation=2)).discretise(1).vary()
    assert variable.advance([0, 0.5], [3, 0], 0.4)[0].full().ravel() == pytest.approx([3.5 * 0.4, 0.5 * np.exp(-0.2)])
