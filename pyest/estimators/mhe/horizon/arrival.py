"""The arrival cost by particles: what the samples that leave the window say about the oldest state that stays.

Starting from the estimate published at stage 0, and not from the smoothed state there, is what keeps a reading from
counting twice. The extended Kalman rules, which are part of `Fit.move_on`, do the same.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.resampling import square_root
from pyest.estimators.mhe.horizon.formulation import interior
from pyest.estimators.mhe.horizon.window import Window
from pyest.kernel import Kernel, compiled

# Called on a full window, and told whether to compile, just before stage 0 is dropped. It sets the prior of stage 1,
# or returns False to leave that to an extended Kalman step.
Arrival = Callable[[Window, bool], bool]

_LEAST_SPREAD = 1e-6  # the share of the process noise that is added to the particles' covariance


class FromParticles:
    """One step of a particle filter from the published estimate, with the noises' true shapes and within the bounds."""

    def __init__(self, problem: Problem, count: int, seed: int) -> None:
        self._problem, self._count, self._seed = problem, count, seed
        self._interior = interior(problem)
        self._kernels: dict[bool, list[Kernel]] = {}

    def _for_all(self, compile: bool) -> list[Kernel]:
        """F and h, each of all the particles and then of what they share."""
        if compile not in self._kernels:
            functions = (compiled(f) if compile else f for f in (self._problem.sampled.advance, self._problem.measure))
            self._kernels[compile] = [
                Kernel(f.map("particles", "serial", self._count, [*range(1, f.n_in())], [])) for f in functions
            ]
        return self._kernels[compile]

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self._interior[0]), self._interior[1])

    def __call__(self, window: Window, compile: bool) -> bool:
        problem, count, time = self._problem, self._count, window.held[0, -1]
        dt = window.first_step
        advance, measure = self._for_all(compile)
        rng = np.random.default_rng([self._seed, problem.tick(time), 0])
        spread = rng.standard_normal((count, problem.size)) @ square_root(window.published_covariance[0]).T
        moved = advance(self._inside(window.published_mean[0] + spread).ravel(), window.held[0], dt)[0]
        means = ca.DM(problem.shares(dt)).full().ravel() * [noise.moments(time)[0] for noise in problem.process_noise]
        x = (
            moved.reshape(count, -1)
            + window.carried_drift[0]
            + (problem.draw_process_noise(rng, count, time, dt) - means)
        )

        slack = 1e-9 * problem.scale
        allowed = ((x >= problem.lower - slack) & (x <= problem.upper + slack)).all(axis=1)
        log_weights = np.where(allowed, 0.0, -np.inf)
        expected = measure(self._inside(x).ravel(), window.context[1])[0].reshape(count, len(problem.sensors))
        residuals = problem.residual(window.y[1], expected)
        for i, noise in enumerate(problem.sensors.values()):
            if np.isfinite(window.y[1, i]):
                log_weights[allowed] += noise.log_density(residuals[allowed, i], window.context[1, -1])

        best = log_weights.max()
        weights = np.exp(log_weights - best) if np.isfinite(best) else np.zeros(count)
        # Fewer effective particles than states cannot span a covariance, and would pin the window to chance.
        if not weights.sum() ** 2 > (problem.size + 1) * (weights @ weights):
            return False
        x, weights = x[allowed], weights[allowed] / weights.sum()
        window.prior_mean[:] = weights @ x
        x -= window.prior_mean
        window.prior_covariance[:] = ((x.T * weights) @ x + np.diag(_LEAST_SPREAD * window.carried_variance[0])).ravel()
        window.y[1] = np.nan
        return True
