"""The extended Kalman filter."""

from functools import partial
from typing import Any, Unpack

import casadi as ca
import numpy as np

from pyest.estimators.core.base import CommonOptions, RecursiveEstimator
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, accuracy_status, pack, unpack
from pyest.models import Model
from pyest.symbolic import is_finite, zero_unless


class ExtendedKalmanFilter(RecursiveEstimator):
    """Linearises the sampled model at each estimate, with exact derivatives. Noise may have a mean.

    On a model of more than 60 states, the derivatives over a sample come from its sparse Jacobian at two points.

    project: move each corrected estimate on to the bounds that it breaks.

    >>> import casadi, pyest
    >>> level = casadi.SX.sym("level")
    >>> tank = pyest.Model.from_expressions({"level": -0.1 * level}, variables=[pyest.Variable("level", start=1)])
    >>> ekf = ExtendedKalmanFilter(tank, dt=1.0, sensors={"level": pyest.Gaussian(std=0.01)})
    >>> round(ekf.correct({"level": 1.02})["level"], 3)
    1.01
    >>> ekf.predict({})
    """

    def __init__(self, model: Model, *, project: bool = False, **common: Unpack[CommonOptions]) -> None:
        self._project = project
        super().__init__(model, **common)

    def _steps(self, problem: Problem) -> Steps:
        return self._large_steps(problem) if problem.model.is_large else self._small_steps(problem)

    def _large_steps(self, problem: Problem) -> Steps:
        from pyest.estimators.core.sparse_kalman import LargeSteps

        model = problem.sparse
        return LargeSteps(problem, model.stepper(), model.observer(list(problem.sensors)), project=self._project)

    def _small_steps(self, problem: Problem) -> Steps:
        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P = corrected(problem, memory, y, context)
            return pack(clip(x, problem) if self._project else x, P), OK

        return SymbolicSteps(problem, problem.size + problem.size**2, correct, partial(predicted, problem))


def corrected(problem: Problem, memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
    """The mean and the covariance after the readings."""
    x, P = unpack(memory, problem.size)
    expected, H = problem.measure_linearised(x, context)
    bias, variances = problem.sensor_moments(context)
    return update(x, P, y, expected + bias, H, variances)


def predicted(problem: Problem, memory: Any, context: Any) -> tuple[Any, Any]:
    """The memory one sample on, and the step's status."""
    x, P = unpack(memory, problem.size)
    x, error, A = problem.sampled.linearised(x, context)
    drift, Q = problem.process_moments(context)
    return pack(x + drift, propagate(A, P, Q)), accuracy_status(error)


def update(x: Any, P: Any, y: Any, expected: Any, H: Any, variances: Any) -> tuple[Any, Any]:
    """The Kalman update, one sensor at a time, so that it needs no inverse and can skip a NaN."""
    prior = x
    for i in range(y.numel()):
        seen = is_finite(y[i])
        h = zero_unless(seen, H[i, :])
        k, _, P = one_reading(P, h, variances[i])
        x = x + k * (zero_unless(seen, y[i] - expected[i]) - h @ (x - prior))
    return x, P


def one_reading(P: Any, h: Any, variance: Any) -> tuple[Any, Any, Any]:
    """For the sensor with the row h: the gain, the innovation's variance, and P afterwards in Joseph's form."""
    Ph = P @ h.T
    S = h @ Ph + variance
    k = Ph / S
    return k, S, propagate(ca.DM.eye(P.size1()) - k @ h, P, variance * k @ k.T)


def propagate(A: Any, P: Any, Q: Any) -> Any:
    """A P A' + Q, exactly symmetric, and raised on its diagonal by the rounding error so that it stays definite."""
    spread = ca.fabs(A) @ ca.sqrt(ca.fabs(ca.diag(P)))
    rounding = 2 * P.size1() * np.finfo(float).eps * (spread**2 + ca.diag(Q))
    return ca.tril2symm(ca.tril(ca.densify(A @ P @ A.T + Q))) + ca.diag(rounding)


def clip(x: Any, problem: Problem) -> Any:
    # fmin and fmax drop a NaN, which would hide a failure; the last term brings it back.
    return ca.fmin(ca.fmax(x, problem.lower), problem.upper) + ca.if_else(is_finite(x), 0, np.nan)
