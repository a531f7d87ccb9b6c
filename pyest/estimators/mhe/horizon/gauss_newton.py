"""The window's nonlinear least squares, by Gauss-Newton steps from the last sample's solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.active_set import ActiveSet
from pyest.estimators.mhe.horizon.assumptions import Assumptions
from pyest.estimators.mhe.horizon.kernels import Linearisation, ModelKernels
from pyest.estimators.mhe.horizon.smoother import Smoothed, Smoother
from pyest.estimators.mhe.horizon.window import Moments, Window

_TOLERANCE = 1e-3  # the last step, in standard deviations of each state
_PRECISION = 1e-7  # of an adaptive integrator, relative to a state: no step need be smaller
_FLOOR = 1e-10  # the same, relative to its scale
_SHORTEST_STEP, _LONGEST_STEP = 0.02, 100  # as shares of a whole step
_CREEPING, _ALIGNED = 0.5, 0.99  # the ratio of successive steps, and the squared cosine between them
_MOST_ITERATIONS = 50
_MOST_ADAPTING_ITERATIONS = 500


@dataclass
class Solution:
    """`path` is None if none was found. `fault` is then the bound that could not hold, as (state, is the upper)."""

    moments: Moments
    path: np.ndarray | None = None
    covariance: np.ndarray | None = None  # of the last stage, as if there were no bounds
    inaccurate: bool = False
    fault: tuple[int, bool] | None = None


class GaussNewton:
    def __init__(
        self, problem: Problem, kernels: ModelKernels, assumptions: Assumptions, stages: int, compile: bool
    ) -> None:
        self._problem, self._kernels, self._assumptions = problem, kernels, assumptions
        self._stages, self._compile = stages, compile
        self._bounded = np.flatnonzero(np.isfinite(problem.lower) | np.isfinite(problem.upper))
        self._floor = _FLOOR * problem.scale
        self._smoother = Smoother(kernels.A, kernels.H, stages, compile)
        if compile and self._bounded.size:
            _ = self._active_set  # so that the first bound to be met does not wait for the compiler

    @cached_property
    def _active_set(self) -> ActiveSet:
        return ActiveSet(self._kernels.A, self._kernels.H, self._bounded, self._stages, self._compile)

    def solve(self, window: Window, iterations: int | None) -> Solution:
        """Iterate until the steps vanish, or `iterations` times if that comes first."""
        adapts, last = self._assumptions.adapts, window.last
        solution = Solution(self._assumptions.first(window))
        path = base = self._kernels.inside(window.path)
        step = None
        share, taken = 1.0, 0
        for _ in range(max(iterations or 0, _MOST_ADAPTING_ITERATIONS if adapts else _MOST_ITERATIONS)):
            model = self._kernels.linearise(path, window)
            solution.inaccurate = model.error.max() > 1
            moments = self._assumptions.revised(window, solution.moments, model) if taken else solution.moments
            free = self._smooth(window, path, model, moments)
            if not np.isfinite(free.step.sum() + free.variance.sum()):
                share /= 4
                if step is None or share < _SHORTEST_STEP:
                    break
                path = self._kernels.inside(base + share * step)
                continue
            solution.moments, taken = moments, taken + 1
            negligible = _TOLERANCE * np.sqrt(free.variance) + _PRECISION * np.abs(path) + self._floor
            before, step = step, self._bounded_step(path, free, negligible, last, solution)
            if step is None:
                break
            settled = (np.abs(step) <= negligible).all() and (taken > 1 or not adapts)
            if settled or taken == iterations:
                solution.path, solution.covariance = self._kernels.within_bounds(path + step), free.covariance[last]
                break
            if before is not None:
                share = _relaxation(share, before / negligible, step / negligible)
            base, step = path, step.copy()
            path = self._kernels.inside(base + share * step)
        return solution

    def assess(self, window: Window, path: np.ndarray, moments: Moments) -> Solution:
        """The solution with this path, which another solver has found."""
        point = self._kernels.inside(path)
        model = self._kernels.linearise(point, window)
        covariance = self._smooth(window, point, model, moments).covariance[window.last]
        if not np.isfinite(covariance.sum() + path.sum()):
            return Solution(moments)
        return Solution(moments, self._kernels.within_bounds(path), covariance, model.error.max() > 1)

    def _smooth(self, window: Window, path: np.ndarray, model: Linearisation, moments: Moments) -> Smoothed:
        given = self._smoother.given
        np.subtract(window.prior_mean, path[0], out=given.start)
        np.add(model.defect, moments.drift, out=given.shift)
        np.add(model.expected, moments.bias, out=given.expected)
        given.covariance[:], given.A[:], given.H[:], given.y[:] = window.prior_covariance, model.A, model.H, window.y
        given.process_variance[:], given.sensor_variance[:] = moments.process_variance, moments.sensor_variance
        found = self._smoother()
        found.step[window.last + 1 :] = 0
        return found

    def _bounded_step(
        self, path: np.ndarray, free: Smoothed, negligible: np.ndarray, last: int, solution: Solution
    ) -> np.ndarray | None:
        if not self._bounded.size:
            return free.step
        low, high, slack = self._problem.lower - path, self._problem.upper - path, 1e-4 * negligible + self._floor
        if (np.maximum(low - free.step, free.step - high) <= slack).all():
            return free.step
        low[last + 1 :], high[last + 1 :] = -np.inf, np.inf
        resting = (low >= -slack).astype(float) - (high <= slack)
        step = self._active_set.solve(self._smoother.given, low, high, resting, free.variance, slack)
        if step is not None:
            step[last + 1 :] = 0
        tried = free.step if step is None else step
        beyond = np.array([low - tried, tried - high]) / negligible
        if step is not None and beyond.max() <= 1:
            return step
        upper, _, state = np.unravel_index(np.nan_to_num(beyond).argmax(), beyond.shape)
        solution.fault = int(state), bool(upper)
        return None


def _relaxation(share: float, before: np.ndarray, now: np.ndarray) -> float:
    """How much of a step to take, given the step before and the share that was taken of it.

    Aitken's rule damps steps that swing to and fro, and leaps ahead of those that creep along one line.
    """
    if share > 1:
        return 1.0
    before, now = before.ravel(), now.ravel()
    old, both, new = float(before @ before), float(before @ now), float(now @ now)
    if share == 1 and both > _CREEPING * old and both**2 > _ALIGNED * old * new:
        return old / max(old - both, old / _LONGEST_STEP)
    if both >= old:
        return min(1.0, 2 * share)
    return min(1.0, max(_SHORTEST_STEP, share * (old - both) / (old - 2 * both + new)))
