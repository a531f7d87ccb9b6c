"""The Rauch-Tung-Striebel smoother, for any filter whose memory is a mean and a covariance."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.samples import Samples
from pyest.estimators.core.steps import NOT_FINITE
from pyest.estimators.core.trajectory import Trajectory
from pyest.kernel import Kernel

CrossCovariance = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_MOST_NUMBERS = 300_000_000
_NUMBERS_AT_ONCE = 1_000_000


@dataclass(kw_only=True, eq=False, repr=False)
class SmoothingFilter(RecursiveEstimator):
    """A filter with a backward pass. On a linear plant the result is the least-squares fit to the whole log."""

    capabilities = Capabilities(smoother=True, export=True)

    project: bool = False

    @abstractmethod
    def _cross_covariance(self, problem: Problem) -> CrossCovariance:
        """(belief, context, dt) -> the covariance of x(k+1) with x(k), a row for each of the first."""

    def smoothed(self, samples: Samples, record: Sequence[str], watch: Sequence[str], **options: Any) -> Trajectory:
        driver, size = self._driver, self._problem.size
        if len(samples) * (size + size**2) > _MOST_NUMBERS:
            raise InputError(
                f"Smoothing keeps a covariance for each step, and {len(samples):,} of {size} states would not fit in "
                "memory. Split the log."
            )
        times, steps = driver.timing(samples)
        seen, held = driver.contexts(samples, times)
        recursion, start = driver.recursion, self.save_state()
        # The backward pass repeats the predictions, so all of those must have had the same integration.
        while True:
            level = recursion.level
            self.load_state(start)
            recursion.use(level, variable=recursion.is_variable)
            track = driver.run(samples, record, watch, beliefs=True, **options)
            if recursion.level == level:
                break
        assert track.beliefs is not None
        self._pass_backward(track.beliefs, held, steps)
        read = driver.reader(record)
        for row, (belief, context) in enumerate(zip(track.beliefs, seen, strict=True)):
            track.estimates[row], track.deviations[row] = read(belief, context)
        return replace(track, deviations=np.abs(track.deviations), beliefs=None)

    def _pass_backward(self, beliefs: np.ndarray, held: np.ndarray, steps: np.ndarray) -> None:
        """Turn each x(k|k) into x(k|N), in place."""
        recursion, size = self._driver.recursion, self._problem.size
        cross, length = self._cross_covariance(recursion.problem), 1 + _NUMBERS_AT_ONCE // size**2
        x, P = beliefs[:, :size], beliefs[:, size:].reshape(-1, size, size)
        for stop in range(len(beliefs) - 1, 0, -length):
            rows = range(max(stop - length, 0), stop)
            priors, crossed = np.zeros((len(rows), beliefs.shape[1])), np.zeros((len(rows), size, size))
            for i, k in enumerate(rows):
                prior, status = recursion.steps.predict(beliefs[k], held[k], steps[k])
                # Where the prediction failed, the filter began anew, and later readings say nothing of earlier states.
                if status != NOT_FINITE:
                    priors[i], crossed[i] = prior, cross(beliefs[k], held[k], steps[k])
            x_prior, P_prior = priors[:, :size], priors[:, size:].reshape(-1, size, size)
            for i, G in reversed(list(enumerate(_gains(P_prior, crossed)))):
                k = rows[i]
                x[k] += G @ (x[k + 1] - x_prior[i])
                P[k] += G @ (P[k + 1] - P_prior[i]) @ G.T
        if self.project:
            np.clip(x, self._problem.lower, self._problem.upper, out=x)


def traced_cross_covariance(problem: Problem, rule: Callable[[Any, Any, Any], Any]) -> CrossCovariance:
    """From a rule on symbols."""
    sizes = problem.size + problem.size**2, problem.sampled.start_context.size, 1
    kernel = Kernel(problem.trace("cross", lambda *arguments: [rule(*arguments)], *sizes))
    return lambda *arguments: kernel(*arguments)[0].reshape(problem.size, problem.size).T


def _gains(P: np.ndarray, crossed: np.ndarray) -> np.ndarray:
    """crossed' P^-1 for each step. A state that is known exactly has no variance, and gets no gain."""
    size = P.shape[-1]
    deviations = np.sqrt(np.einsum("kii->ki", P))
    deviations[deviations == 0] = np.inf
    scaled = P / deviations[:, :, None] / deviations[:, None]
    scaled[:, range(size), range(size)] = 1 + size * np.finfo(float).eps
    return (np.linalg.solve(scaled, crossed / deviations[:, :, None]) / deviations[:, :, None]).mT
