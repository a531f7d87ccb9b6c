"""Unknown inputs that are only bounded: drawn at random at each sample, and bracketed by holding them at their ends.

A drawn input is an unknown with no variance, which jumps to each new draw. The memory is the window that follows the
draws, then one window for each corner of the inputs' ranges if an interval is wanted.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK
from pyest.estimators.mhe.horizon.steps import HorizonSteps
from pyest.estimators.mhe.horizon.window import Window
from pyest.kernel import Kernel
from pyest.models import Model
from pyest.models.model import names_of
from pyest.noise import RandomWalk

Ranges = Mapping[str, tuple[float, float]]

_MOST_BRACKETED = 4  # inputs, each of which doubles the work of an interval


def with_random_inputs(model: Model, ranges: Ranges, interval: Sequence[str]) -> Model:
    """The model with these inputs among its unknowns, so that the estimator is never told them."""
    allowed = names_of(model.inputs + model.parameters)
    for name, (low, high) in ranges.items():
        place = f"random_inputs.{name}"
        if name not in allowed:
            cause = f'"{name}" is not an input or a free parameter of {model.name}'
            raise InputError(f"{place}: {cause}.{did_you_mean(name, allowed)}")
        if not -math.inf < low <= high < math.inf:
            raise InputError(f"{place}: give two finite numbers, the lower first, not {low:g} and {high:g}.")
        if name in model.unknown and model.unknown[name] != RandomWalk(0):
            raise InputError(f"{place}: it is drawn, so it cannot also be a random walk. Take it out of the unknowns.")
    if isinstance(interval, str):
        raise InputError(f'interval: give a list of names, such as ["{interval}"].')
    if interval and not 0 < len(ranges) <= _MOST_BRACKETED:
        raise InputError(f"interval: needs 1 to {_MOST_BRACKETED} random_inputs, but there are {len(ranges)}.")
    for name in interval:
        if name not in model:
            raise InputError(f'interval: {model.name} has no variable "{name}".{did_you_mean(name, model.variables)}')
    return model.with_unknown(dict.fromkeys(ranges, RandomWalk(0))) if ranges else model


class Draws:
    """The values of the random inputs in each window of the memory."""

    def __init__(self, problem: Problem, ranges: Ranges, seed: int, bracketed: bool) -> None:
        self.states, self._seed = [problem.names.index(name) for name in ranges], seed
        self._low, self._high = np.array(list(ranges.values()), dtype=float).T
        self.corners = list(itertools.product(*ranges.values())) if bracketed else []
        for i, (name, (low, high)) in zip(self.states, ranges.items(), strict=True):
            if low < problem.lower[i] or high > problem.upper[i]:
                bounds = f"{problem.lower[i]:g} to {problem.upper[i]:g}"
                raise InputError(f"random_inputs.{name}: {low:g} to {high:g} is not within its bounds, {bounds}.")

    def at(self, sample: int) -> np.ndarray:
        shares = np.random.default_rng([self._seed, sample, 1]).random(len(self.states))
        return self._low + shares * (self._high - self._low)

    def first_memory(self, window: Window) -> np.ndarray:
        memories = []
        for values in (self.at(0), *self.corners):
            window.mean[self.states] = window.prior_mean[self.states] = window.path[:, self.states] = values
            memories.append(window.memory.copy())
        return np.concatenate(memories)


class RandomInputSteps:
    """The own signals are the least and the greatest value, over the corners, of each variable in `interval`."""

    def __init__(self, problem: Problem, steps: HorizonSteps, draws: Draws, interval: Sequence[str]) -> None:
        self._problem, self._steps, self._draws = problem, steps, draws
        self._observe = Kernel(problem.sampled.observe(interval)) if interval else None

    def compile(self) -> None:
        self._steps.compile()

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        windows, statuses, size = self._windows(memory), [], self._problem.size
        for window in windows:
            window[:], status = self._steps.correct(window, y, context)
            statuses.append(status)
        if self._observe:
            values = np.array([self._observe(window[:size], context)[0].copy() for window in windows[1:]])
            ends = np.column_stack([values.min(axis=0), values.max(axis=0)]).ravel()
            windows[0, size + size**2 :][: ends.size] = ends
        return windows.ravel(), _worst(statuses)

    def predict(self, memory: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, int]:
        windows, statuses, drawn = self._windows(memory), [], self._draws.states
        following = self._draws.at(self._problem.tick(context[-1] + dt))
        jump = np.zeros(self._problem.size)
        for window, values in zip(windows, (following, *self._draws.corners), strict=True):
            jump[drawn] = values - window[drawn]
            window[:], status = self._steps.predict(window, context, dt, jump)
            statuses.append(status)
        return windows.ravel(), _worst(statuses)

    def _windows(self, memory: np.ndarray) -> np.ndarray:
        return memory.reshape(1 + len(self._draws.corners), -1).copy()


def _worst(statuses: Sequence[int]) -> int:
    """A step that must be taken again comes before one that has had its own fallback."""
    return max([status for status in statuses if OK < status < FIRST_OWN_STATUS] or statuses)
