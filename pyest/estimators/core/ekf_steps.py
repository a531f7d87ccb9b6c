"""The two steps of an extended Kalman filter, for the methods that are built of them."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.kalman_update import Update, propagate, update
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import accuracy_status, pack, unpack
from pyest.symbolic import is_finite


def corrected(problem: Problem, belief: Any, y: Any, context: Any, moments: Any = None) -> Update:
    """moments: the means and the variances of the sensors' noise, in the place of the problem's."""
    x, P = unpack(belief, problem.size)
    expected, H = problem.measure_linearised(x, context)
    bias, variances = moments or problem.sensor_moments(context)
    return update(x, P, y, *problem.decorrelated(y, problem.residual(y, expected + bias), H, variances))


def predicted(problem: Problem, belief: Any, context: Any, dt: Any, moments: Any = None) -> tuple[Any, Any]:
    """The belief a step on, and its status. moments: the mean and the covariance of the process noise over it."""
    x, P = unpack(belief, problem.size)
    x, error, A = problem.linearised(x, context, dt)
    drift, Q = moments or problem.process_moments(context, dt)
    return pack(x + drift, propagate(A, P, Q)), accuracy_status(error)


def clip(x: Any, problem: Problem) -> Any:
    # fmin and fmax drop a NaN, which would hide a failure; the last term brings it back.
    return ca.fmin(ca.fmax(x, problem.lower), problem.upper) + ca.if_else(is_finite(x), 0, np.nan)
