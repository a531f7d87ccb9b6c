"""The unscented Kalman filter."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca

from pyest.errors import InputError
from pyest.estimators.core.algebra import cholesky
from pyest.estimators.core.ekf_steps import clip
from pyest.estimators.core.kalman_update import potter, propagate, update
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, accuracy_status, pack, unpack
from pyest.estimators.kalman.smoother import CrossCovariance, SmoothingFilter, traced_cross_covariance
from pyest.symbolic import called

_MOST_WRITTEN_OUT = 5_000  # operations


@dataclass(kw_only=True, eq=False, repr=False)
class UnscentedKalmanFilter(SmoothingFilter):
    """Carries 2n + 1 scaled sigma points through the model, so it needs no derivatives and follows curvature.

    alpha, kappa: the points lie alpha * sqrt(n + kappa) standard deviations from the mean, for n states.
    beta: how much curvature adds to the covariance. 2 is right for a Gaussian.
    project: move each corrected estimate on to the bounds that it breaks.
    """

    alpha: float = 0.1
    beta: float = 2.0
    kappa: float = 0.0

    def _check_options(self) -> None:
        alpha, beta, kappa = self.alpha, self.beta, self.kappa
        size = len(self.model.estimated) or 1
        if not 0 < alpha < math.inf:
            raise InputError(f"alpha: must be positive, not {alpha:g}.")
        if not -size < kappa < math.inf:
            raise InputError(f"kappa: must be above {-size}, minus the number of states, not {kappa:g}.")
        if not (least := -(alpha**2) * kappa / size) <= beta < math.inf:
            raise InputError(f"beta: must be at least {least + 0:g} to keep the covariance positive, not {beta:g}.")
        self._reach = alpha * math.sqrt(size + kappa)
        self._stretch = math.sqrt((beta - least) * size) / self._reach

    def _steps(self, problem: Problem) -> Steps:
        size = problem.size
        advance, measure = (_for_each(2 * size + 1, f) for f in (problem.sampled.advance, problem.measure))

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P = unpack(memory, size)
            L = cholesky(P)
            images = measure(self._points(x, L), context)
            if problem.sensor_noise.periods:
                centre = ca.repmat(images[:, 0], 1, 2 * size + 1)
                images = centre + problem.residual(images, centre)
            expected, sensor_root = self._moments(images)
            bias, variances = problem.sensor_moments(context)
            # The states and the sensors' values are updated together, as one vector of which the sensors read the end.
            joint = ca.vertcat(x, expected), ca.vertcat(ca.horzcat(L, ca.DM(size, size)), sensor_root)
            H = ca.horzcat(type(x)(y.numel(), size), type(x).eye(y.numel()))
            readings = problem.decorrelated(y, problem.residual(y, expected + bias), H, variances)
            x, root = (part[:size, :] for part in update(*joint, y, *readings, potter)[:2])
            return pack(clip(x, problem) if self.project else x, _square(root, ca.DM(size, size))), OK

        def predict(memory: Any, context: Any, dt: Any) -> tuple[Any, Any]:
            x, P = unpack(memory, size)
            images, errors = advance(self._points(x, cholesky(P)), context, *[dt] * problem.sampled.is_variable)
            x, root = self._moments(images)
            drift, Q = problem.process_moments(context, dt)
            return pack(x + drift, _square(root, Q)), accuracy_status(ca.mmax(errors))

        return SymbolicSteps(problem, size + size**2, correct, predict)

    def _cross_covariance(self, problem: Problem) -> CrossCovariance:
        size, advance = problem.size, _for_each(2 * problem.size + 1, problem.sampled.advance)

        def cross(belief: Any, context: Any, dt: Any) -> Any:
            x, P = unpack(belief, size)
            L = cholesky(P)
            images, _ = advance(self._points(x, L), context, *[dt] * problem.sampled.is_variable)
            return self._moments(images)[1][:, :size] @ L.T

        return traced_cross_covariance(problem, cross)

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


def _square(root: Any, Q: Any) -> Any:
    return propagate(root, ca.DM.eye(root.size2()), Q)
