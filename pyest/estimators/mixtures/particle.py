"""The constrained particle filter."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.resampling import Cloud
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, NOT_FINITE, OK
from pyest.estimators.core.truncation import AtBounds
from pyest.kernel import Kernel, compiled
from pyest.noise import Gaussian, Truncated
from pyest.options import require_choice, require_count
from pyest.symbolic import LARGEST

_UNDEFINED, _IMPOSSIBLE, _COLLAPSED, _ASTRAY, _FIRST_BOUND = range(FIRST_OWN_STATUS, FIRST_OWN_STATUS + 5)
_START, _CORRECT, _PREDICT = range(3)  # each has its own random stream at each sample

_RESAMPLE_BELOW = 0.5  # the effective share of the particles
_LEAST_KEPT = 0.2  # the share of the effective particles that one stage of a correction must leave
_ENOUGH_KEPT = 500  # effective particles; staging blurs the distribution, so it stops where these are left
_MOST_STAGES = 30
_WORST_FIT = -50.0  # for each reading: the log-density of a standard normal, 10 deviations out
_INACCURATE_SHARE = 0.01  # of the weight; a few strays do not warrant finer integration for all


@dataclass(kw_only=True, eq=False, repr=False)
class ParticleFilter(RecursiveEstimator):
    """Follows the whole distribution of the states, with the true shape of any noise, within the bounds.

    Its signal `effective_particles` says how many particles carry the estimate.

    particles: how many. The error of sampling falls with the square root, and the cost grows in proportion.
    at_bounds: "truncate" drops a particle that leaves the bounds, and "clip" moves it on to them.
    smoothing: how far copies are spread after resampling, in Silverman's bandwidths. 0 is the plain bootstrap filter.
    seed: of its random numbers.
    """

    particles: int = 1000
    at_bounds: AtBounds = "truncate"
    smoothing: float = 1.0
    seed: int = 0

    def _check_options(self) -> None:
        require_count("particles", self.particles, 10)
        if not 0 <= self.smoothing < math.inf:
            raise InputError(f"smoothing: must be zero or positive, not {self.smoothing:g}.")
        require_count("seed", self.seed, 0)
        require_choice("at_bounds", self.at_bounds, AtBounds)
        self._count = int(self.particles)

    def _calls_a_sample(self) -> int:
        return self._count

    def _own_signals(self, problem: Problem) -> tuple[str, ...]:
        return ("effective_particles",)

    def _first_memory(self, problem: Problem) -> np.ndarray:
        rng, times = np.random.default_rng([self.seed, 0, _START]), np.zeros(self._count)
        columns = []
        deviations = np.sqrt(np.diag(problem.first_covariance))
        for mean, std, low, high in zip(problem.first_mean, deviations, problem.lower, problem.upper, strict=True):
            draws = Gaussian(std, mean).sample(rng, times)
            if std and low < high and not low <= draws.min() <= draws.max() <= high:
                draws = Truncated(Gaussian(std, mean), low, high).sample(rng, times)
            columns.append(np.clip(draws, low, high))
        return _remember(Cloud(np.column_stack(columns), np.full(self._count, 1 / self._count)), problem)

    def _steps(self, problem: Problem) -> "_ParticleSteps":
        return _ParticleSteps(problem, self._count, self.at_bounds == "clip", self.smoothing, self.seed)

    def _explain(self, status: int) -> str:
        if status < _FIRST_BOUND:
            return {
                _UNDEFINED: "the model had no finite value for some particles, so they were dropped",
                _IMPOSSIBLE: "no particle could have given the readings, so they were skipped",
                _COLLAPSED: "one particle took nearly all the weight, so the estimate's band is too narrow",
                _ASTRAY: "no particle came near the readings, so the filter may have lost track",
            }[status]
        is_upper, i = divmod(status - _FIRST_BOUND, self._problem.size)
        side = f"above {self._problem.upper[i]:g}" if is_upper else f"below {self._problem.lower[i]:g}"
        return f"every particle left the bounds, most with {self._problem.names[i]} {side}, and was moved on to them"


class _ParticleSteps:
    def __init__(self, problem: Problem, count: int, clip: bool, smoothing: float, seed: int) -> None:
        self._problem, self._count, self._clip, self._smoothing, self._seed = problem, count, clip, smoothing, seed
        self._advance, self._measure = _ForAll(problem.sampled.advance, count), _ForAll(problem.measure, count)
        self._sensors = list(problem.sensors.values())

    def compile(self) -> None:
        self._advance.compile()
        self._measure.compile()

    @np.errstate(all="ignore")
    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        """A reading too sharp for the cloud is taken in stages, each a power of its likelihood, resampling between."""
        seen = np.flatnonzero(np.isfinite(y))
        if not seen.size:
            return memory, OK
        cloud, left, status, rng = self._recall(memory), 1.0, OK, None
        for stages_left in reversed(range(_MOST_STAGES)):
            residuals = self._residuals(y, self._measure(cloud.particles, context)[0], seen, context[-1])
            fit = np.sum([self._sensors[i].log_density(residuals[:, i], context[-1]) for i in seen], axis=0)
            if cloud.weights[~np.isfinite(residuals[:, seen]).all(axis=1)].any():
                status = _UNDEFINED
            possible = np.isfinite(fit)
            if not cloud.weights[possible].any():
                return memory, _IMPOSSIBLE
            if not possible.all():
                cloud, fit = cloud.weighed(np.log(possible)), np.where(possible, fit, 0)
            power, weighed = left, cloud.weighed(left * fit)
            needed = min(_LEAST_KEPT * cloud.effective_size, _ENOUGH_KEPT)
            while self._smoothing and stages_left and weighed.effective_size < needed:
                power /= 3
                weighed = cloud.weighed(power * fit)
            if power == left:
                break
            rng = rng or self._generator(context, _CORRECT)
            cloud, left = self._resampled(weighed, rng), left - power
        deviations = np.sqrt([self._sensors[i].moments(context[-1])[1] for i in seen])
        if fit[np.argmax(weighed.weights)] + np.log(deviations).sum() < _WORST_FIT * seen.size:
            status = _ASTRAY
        return _remember(weighed, self._problem), _COLLAPSED if weighed.effective_size < 1.5 else status

    @np.errstate(all="ignore")
    def predict(self, memory: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, int]:
        problem, cloud, rng = self._problem, self._recall(memory), self._generator(context, _PREDICT)
        if cloud.effective_size < _RESAMPLE_BELOW * self._count:
            cloud = self._resampled(cloud, rng)
        moved, errors = self._advance(cloud.particles, context, dt)
        moved = moved + problem.draw_process_noise(rng, self._count, context[-1], dt)

        status = OK
        kept = np.abs(moved).sum(axis=1) < LARGEST
        if lost := cloud.weights[~kept].sum():
            if lost > 0.5:
                return memory, NOT_FINITE
            status = _UNDEFINED
        if cloud.weights[kept & (errors[:, 0] > 1)].sum() > _INACCURATE_SHARE:
            status = INACCURATE
        moved[~kept] = cloud.particles[~kept]
        if not self._clip:
            outside = np.hstack([moved < problem.lower, moved > problem.upper])
            if cloud.weights[inside := kept & ~outside.any(axis=1)].any():
                kept = inside
            elif status != INACCURATE:
                status = _FIRST_BOUND + int(np.argmax(cloud.weights @ outside))
        cloud = Cloud(np.clip(moved, problem.lower, problem.upper), cloud.weights)
        return _remember(cloud if kept.all() else cloud.weighed(np.log(kept)), problem), status

    def _residuals(self, y: np.ndarray, expected: np.ndarray, seen: np.ndarray, time: float) -> np.ndarray:
        """A row for each particle. Those of correlated sensors are whitened, and keep their means and deviations."""
        noise = self._problem.sensor_noise
        residuals = noise.wrapped(y - expected)
        if noise.correlation is not None:
            mean, variance = noise.moments_at(time)[:, seen]
            whiten = np.linalg.inv(np.linalg.cholesky(noise.correlation[np.ix_(seen, seen)]))
            residuals[:, seen] = mean + (residuals[:, seen] - mean) / np.sqrt(variance) @ whiten.T * np.sqrt(variance)
        return residuals

    def _recall(self, memory: np.ndarray) -> Cloud:
        count, size = self._count, self._problem.size
        return Cloud(memory[-count * size :].reshape(count, size), memory[-count * (size + 1) : -count * size])

    def _resampled(self, cloud: Cloud, rng: np.random.Generator) -> Cloud:
        return cloud.resampled(rng, self._smoothing, self._problem.lower, self._problem.upper)

    def _generator(self, context: np.ndarray, phase: int) -> np.random.Generator:
        """The same numbers whenever this sample is redone, as it is for a late reading."""
        return np.random.default_rng([self._seed, self._problem.tick(context[-1]), phase])


def _remember(cloud: Cloud, problem: Problem) -> np.ndarray:
    mean, covariance = cloud.moments()
    head = [np.clip(mean, problem.lower, problem.upper), covariance.ravel(), [cloud.effective_size]]
    return np.concatenate([*head, cloud.weights, cloud.particles.ravel()])


class _ForAll:
    """A function of (x, context) and perhaps dt, for all particles in one call. Its results have a row for each."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self._function, self._count = function, count
        self._bind(function)

    def compile(self) -> None:
        self._bind(compiled(self._function))

    def __call__(self, particles: np.ndarray, *shared: Any) -> list[np.ndarray]:
        results = [flat.reshape(self._count, -1) for flat in self._all(particles.ravel(), *shared)]
        if np.isnan(results[0]).all():
            # A solver that fails for one particle spoils the call for all.
            for i, particle in enumerate(particles):
                for result, own in zip(results, self._one(particle, *shared), strict=True):
                    result[i] = own
        return results

    def _bind(self, function: ca.Function) -> None:
        self._one = Kernel(function)
        self._all = Kernel(
            function.map(self._count, [i > 0 for i in range(function.n_in())], [False] * function.n_out())
        )
