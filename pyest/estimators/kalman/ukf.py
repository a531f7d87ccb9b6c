"""The unscented Kalman filter."""

import math
from typing import Any, Unpack

import casadi as ca

from pyest.errors import InputError
from pyest.estimators.core.algebra import cholesky
from pyest.estimators.core.base import CommonOptions, RecursiveEstimator
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, accuracy_status, pack, unpack
from pyest.estimators.kalman.ekf import clip, propagate
from pyest.models.model import Model, require_model
from pyest.symbolic import called, is_finite, zero_unless

_MOST_WRITTEN_OUT = 5_000  # operations


class UnscentedKalmanFilter(RecursiveEstimator):
    """Carries 2n + 1 scaled sigma points through the model, so it needs no derivatives and follows curvature.

    alpha, kappa: the points lie alpha * sqrt(n + kappa) standard deviations from the mean, for n states.
    beta: how much curvature adds to the covariance. 2 is right for a Gaussian.
    project: move each corrected estimate on to the bounds that it breaks.
    """

    def __init__(
        self,
        model: Model,
        *,
        alpha: float = 0.1,
        beta: float = 2.0,
        kappa: float = 0.0,
        project: bool = False,
        **common: Unpack[CommonOptions],
    ) -> None:
        require_model(model)
        size = len(model.estimated) or 1
        if not 0 < alpha < math.inf:
            raise InputError(f"alpha: must be positive, not {alpha:g}.")
        if not -size < kappa < math.inf:
            raise InputError(f"kappa: must be above {-size}, minus the number of states, not {kappa:g}.")
        if not (least := -(alpha**2) * kappa / size) <= beta < math.inf:
            raise InputError(f"beta: must be at least {least + 0:g} to keep the covariance positive, not {beta:g}.")
        self._reach = alpha * math.sqrt(size + kappa)
        self._stretch = math.sqrt((beta - least) * size) / self._reach
        self._project = project
        super().__init__(model, **common)

    def _steps(self, problem: Problem) -> Steps:
        size = problem.size
        advance, measure = (_for_each(2 * size + 1, f) for f in (problem.sampled.advance, problem.measure))

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P = unpack(memory, size)
            L = cholesky(P)
            expected, sensor_root = self._moments(measure(self._points(x, L), context))
            bias, variances = problem.sensor_moments(context)
            x, root = _update(x, ca.horzcat(L, ca.DM(size, size)), y, expected + bias, sensor_root, variances)
            return pack(clip(x, problem) if self._project else x, _square(root, ca.DM(size, size))), OK

        def predict(memory: Any, context: Any) -> tuple[Any, Any]:
            x, P = unpack(memory, size)
            images, errors = advance(self._points(x, cholesky(P)), context)
            x, root = self._moments(images)
            drift, Q = problem.process_moments(context)
            return pack(x + drift, _square(root, Q)), accuracy_status(ca.mmax(errors))

        return SymbolicSteps(problem, size + size**2, correct, predict)

    def _points(self, x: Any, L: Any) -> Any:
        return ca.repmat(x, 1, 2 * x.numel() + 1) + self._reach * ca.horzcat(ca.DM(x.numel(), 1), L, -L)

    def _moments(self, images: Any) -> tuple[Any, Any]:
        """The weighted mean of the points' images, and a square root of their weighted covariance.

        The usual sums are regrouped into slopes and bends about the centre, which leaves no negative weight.
        """
        size = images.size2() // 2
        ahead, behind = (side - ca.repmat(images[:, 0], 1, size) for side in ca.horzsplit(images[:, 1:], size))
        slopes, bends = (ahead - behind) / (2 * self._reach), (ahead + behind) / (2 * self._reach)
        bend = ca.sum2(bends)
        stretched = bends + ca.repmat(bend * (self._stretch - 1) / size, 1, size)
        return images[:, 0] + bend / self._reach, ca.horzcat(slopes, stretched)


def _for_each(points: int, function: ca.Function) -> ca.Function:
    """Written out for each point if that is short, which runs faster. Else it is called, which compiles sooner."""
    each = function.map(points)
    is_short = function.is_a("SXFunction") and points * function.n_instructions() <= _MOST_WRITTEN_OUT
    return each if is_short else called(each)


def _update(x: Any, root: Any, y: Any, expected: Any, sensor_root: Any, variances: Any) -> tuple[Any, Any]:
    """Potter's square-root update of the states and the sensors together, one sensor at a time, skipping a NaN."""
    size = x.numel()
    mean, root = ca.vertcat(x, expected), ca.vertcat(root, sensor_root)
    for i in range(y.numel()):
        seen = is_finite(y[i])
        row = zero_unless(seen, root[size + i, :])
        variance = ca.sumsqr(row) + variances[i]
        gain = root @ row.T / variance
        mean = mean + gain * zero_unless(seen, y[i] - mean[size + i])
        root = root - gain / (1 + ca.sqrt(variances[i] / variance)) @ row
    return mean[:size], root[:size, :]


def _square(root: Any, Q: Any) -> Any:
    return propagate(root, ca.DM.eye(root.size2()), Q)
