import casadi as ca
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import pyest
from pyest.analysis.cramer_rao import Slopes, least_variances, slopes_along
from pyest.estimators.core.base import driver_of

A, H = np.array([[0.99, 0.2], [-0.1, 0.3]]), np.array([[1.0, -3.0]])
ONE = np.ones((1, 1))


def bound(slope, first, process, sensors, arrival):
    count = len(arrival)
    noises = (np.tile(each, (count, 1)) for each in (process, sensors))
    return least_variances([slope] * count, np.array(first), *noises, np.reshape(arrival, (count, 1)))


def test_settles_on_the_solution_of_the_riccati_equation():
    found = bound(Slopes(A, H, np.eye(2)), [1, 1], [0.01, 0.5], [0.1], np.arange(400))
    prior = solve_discrete_are(A.T, H.T, np.diag([0.01, 0.5]), 0.1)
    posterior = np.linalg.inv(np.linalg.inv(prior) + H.T @ H / 0.1)
    assert found.signals[-1] == pytest.approx(np.diag(posterior))
    assert found.inherited[-1] == pytest.approx([0, 0], abs=1e-9)


def test_a_constant_is_known_by_the_readings_that_have_arrived():
    arrival = np.array([3, 1, -1, 7, 4, 6, 6, -1])
    found = bound(Slopes(ONE, ONE, ONE), [4.0], [0.0], [2.0], arrival)
    variance = 1 / (1 / 4 + np.array([np.sum((arrival >= 0) & (arrival <= k)) for k in range(8)]) / 2)
    assert found.signals[:, 0] == pytest.approx(variance)
    assert found.inherited[:, 0] == pytest.approx(variance**2 / 4)


@pytest.mark.parametrize("size", [1, 61])
def test_slopes_are_those_of_the_exact_solution(size):
    x = [ca.SX.sym(f"x{i}") for i in range(size)]
    model = pyest.Model.from_expressions({f"x{i}": -(x[i] ** 2) for i in range(size)}, outputs={"y": x[0] ** 3})
    problem = driver_of(pyest.ExtendedKalmanFilter(model, dt=0.01, sensors={"y": pyest.Gaussian(1)})).problem
    (slope,) = slopes_along(problem, ["x0"], np.full((1, size), 2.0), np.zeros((1, 1)))
    assert (slope.A[0, 0], slope.H[0, 0], slope.C[0, 0]) == pytest.approx((1 / 1.02**2, 12, 1), rel=1e-3)
