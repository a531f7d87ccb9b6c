"""The arrival cost: what the samples that leave the window say about the oldest state that stays.

Each rule is called on a full window, just before stage 0 is dropped, and sets the prior of stage 1. Starting from the
estimate published at stage 0, and not from the smoothed state there, is what keeps a reading from counting twice.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.resampling import square_root
from pyest.estimators.mhe.horizon.kernels import ModelKernels
from pyest.estimators.mhe.horizon.window import Window

Arrival = Callable[[Window, ModelKernels], None]

_LEAST_SPREAD = 1e-6  # the share of the process noise that is added to the particles' covariance


def from_published(window: Window, kernels: ModelKernels) -> None:
    """An extended Kalman prediction from the estimate that was published at stage 0."""
    _predict(window, kernels, window.published_mean[0], window.published_covariance[0])


def from_free_filter(window: Window, kernels: ModelKernels) -> None:
    """An extended Kalman filter of its own, which never sees the horizon's estimates."""
    bias, variance = window.moments.bias[0], window.moments.sensor_variance[0]
    prior = kernels.inside(window.prior_mean), window.prior_covariance
    _predict(window, kernels, *kernels.correct(*prior, window.y[0], window.context[0], bias, variance))


def _predict(window: Window, kernels: ModelKernels, mean: np.ndarray, covariance: np.ndarray) -> None:
    noise = window.carried_drift[0], window.carried_variance[0]
    window.prior_mean[:], window.prior_covariance[:], _ = kernels.predict(
        kernels.inside(mean), covariance, window.held[0], *noise, window.first_step
    )


class FromParticles:
    """One step of a particle filter from the published estimate, with the noises' true shapes and within the bounds."""

    def __init__(self, problem: Problem, count: int, seed: int) -> None:
        self._problem, self._count, self._seed = problem, count, seed

    def __call__(self, window: Window, kernels: ModelKernels) -> None:
        problem, count, time = self._problem, self._count, window.held[0, -1]
        dt = window.first_step
        advance, measure = kernels.for_particles(count)
        rng = np.random.default_rng([self._seed, problem.tick(time), 0])
        spread = rng.standard_normal((count, problem.size)) @ square_root(window.published_covariance[0]).T
        moved = advance(kernels.inside(window.published_mean[0] + spread).ravel(), window.held[0], dt)[0]
        means = ca.DM(problem.shares(dt)).full().ravel() * [noise.moments(time)[0] for noise in problem.process_noise]
        x = (
            moved.reshape(count, -1)
            + window.carried_drift[0]
            + (problem.draw_process_noise(rng, count, time, dt) - means)
        )

        slack = 1e-9 * problem.scale
        allowed = ((x >= problem.lower - slack) & (x <= problem.upper + slack)).all(axis=1)
        log_weights = np.where(allowed, 0.0, -np.inf)
        expected = measure(kernels.inside(x).ravel(), window.context[1])[0].reshape(count, len(problem.sensors))
        residuals = problem.residual(window.y[1], expected)
        for i, noise in enumerate(problem.sensors.values()):
            if np.isfinite(window.y[1, i]):
                log_weights[allowed] += noise.log_density(residuals[allowed, i], window.context[1, -1])

        best = log_weights.max()
        weights = np.exp(log_weights - best) if np.isfinite(best) else np.zeros(count)
        # Fewer effective particles than states cannot span a covariance, and would pin the window to chance.
        if not weights.sum() ** 2 > (problem.size + 1) * (weights @ weights):
            from_published(window, kernels)
            return
        x, weights = x[allowed], weights[allowed] / weights.sum()
        window.prior_mean[:] = weights @ x
        x -= window.prior_mean
        window.prior_covariance[:] = ((x.T * weights) @ x + np.diag(_LEAST_SPREAD * window.carried_variance[0])).ravel()
        window.y[1] = np.nan
