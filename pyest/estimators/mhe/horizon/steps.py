"""A horizon estimator's correction and prediction."""

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, NOT_FINITE, OK
from pyest.estimators.mhe.horizon.arrival import Arrival
from pyest.estimators.mhe.horizon.assumptions import Assumptions
from pyest.estimators.mhe.horizon.gauss_newton import GaussNewton, Solution
from pyest.estimators.mhe.horizon.ipopt import Ipopt
from pyest.estimators.mhe.horizon.kernels import ModelKernels
from pyest.estimators.mhe.horizon.options import Options
from pyest.estimators.mhe.horizon.window import Window

_UNSOLVED = FIRST_OWN_STATUS  # and above it, two statuses for each state: its lower or its upper bound was at fault


class HorizonSteps:
    def __init__(
        self, problem: Problem, options: Options, window: Window, arrival: Arrival, assumptions: Assumptions
    ) -> None:
        """`window` is only a place to work in: each step starts by copying its memory there."""
        self._problem, self._options, self._window = problem, options, window
        self._arrival, self._assumptions, self._ipopt = arrival, assumptions, Ipopt(problem)
        self._build(compile=False)

    def compile(self) -> None:
        self._build(compile=True)

    def _build(self, compile: bool) -> None:
        self._kernels = ModelKernels(self._problem, self._options.horizon, compile)
        self._solver = GaussNewton(self._problem, self._kernels, self._assumptions, self._window.stages, compile)

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        window = self._window
        window.memory[:] = memory
        now, seen = window.last, np.isfinite(y)
        window.context[now] = context
        window.moments.bias[now], window.moments.sensor_variance[now], _, _ = self._kernels.moments(
            context, self._problem.dt
        )
        # With nothing new to fit, a prediction that keeps its bounds is the optimum already.
        if not seen.any() and np.array_equal(window.mean, window.path[now]):
            return window.memory, OK
        np.copyto(window.y[now], y, where=seen)

        with np.errstate(all="ignore"):
            solution = self._solver.solve(window, self._options.iterations)
            if solution.path is None:
                if solution.inaccurate and self._problem.sampled.refine is not None:
                    return window.memory, INACCURATE
                solution = self._rescue(solution)
        if solution.path is None:
            return window.memory, self._filter(y, solution.fault)
        window.path[:], window.covariance[:] = solution.path, solution.covariance
        window.mean[:] = window.path[now]
        return window.memory, INACCURATE if solution.inaccurate else OK

    def _rescue(self, failed: Solution) -> Solution:
        """Ipopt, from the published estimates: the model has been evaluated at each of those."""
        window = self._window
        window.path[: window.last], window.path[window.last] = window.published_mean[: window.last], window.mean
        path = self._ipopt.solve(window, self._kernels.inside(window.path), failed.moments)
        return failed if path is None else self._solver.assess(window, path, failed.moments)

    def _filter(self, y: np.ndarray, fault: tuple[int, bool] | None) -> int:
        """The last resort: an extended Kalman correction, moved on to the bounds."""
        window, now = self._window, self._window.last
        noise = window.moments.bias[now], window.moments.sensor_variance[now]
        prior = self._kernels.inside(window.mean), window.covariance
        mean, window.covariance[:] = self._kernels.correct(*prior, y, window.context[now], *noise)
        if not np.isfinite(mean).all() or not np.isfinite(window.covariance).all():
            return NOT_FINITE
        window.mean[:] = window.path[now] = self._kernels.within_bounds(mean)
        return _UNSOLVED if fault is None else _UNSOLVED + 1 + 2 * fault[0] + fault[1]

    def predict(
        self, memory: np.ndarray, context: np.ndarray, dt: float, jump: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, int]:
        """`jump` is a known change of the states, beyond what the model does."""
        window, kernels = self._window, self._kernels
        window.memory[:] = memory
        now = window.last
        window.published_mean[now], window.published_covariance[now] = window.mean, window.covariance
        window.held[now] = context
        _, _, drift, variance = kernels.moments(context, dt)
        window.moments.drift[now] = drift = drift + jump
        window.moments.process_variance[now] = variance if self._options.window_noise else 0
        if self._assumptions.adapts:
            drift, variance = drift + window.offset * np.sqrt(variance), variance * window.inflation
        window.carried_drift[now], window.carried_variance[now] = drift, variance

        if window.is_full:
            with np.errstate(all="ignore"):
                self._arrival(window, kernels)
        window.move_on()
        if self._problem.sampled.is_variable:
            window.context[window.last] = np.append(context[:-1], context[-1] + dt)
        belief = kernels.inside(window.mean), window.covariance
        mean, window.covariance[:], error = kernels.predict(*belief, context, drift, variance, dt)
        window.path[window.last], window.mean[:] = mean, kernels.within_bounds(mean)
        if not np.isfinite(window.beliefs).all() or not np.isfinite(mean).all():
            return window.memory, NOT_FINITE
        return window.memory, INACCURATE if error[0] > 1 else OK


def explain(status: int, problem: Problem) -> str:
    fault = ""
    if status > _UNSOLVED:
        i, is_upper = divmod(status - _UNSOLVED - 1, 2)
        bound = f"at most {problem.upper[i]:g}" if is_upper else f"at least {problem.lower[i]:g}"
        fault = f" with {problem.names[i]} {bound}"
    return f"the horizon had no solution{fault}, so the estimate is an extended Kalman step, moved on to its bounds"
