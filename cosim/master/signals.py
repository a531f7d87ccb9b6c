"""Input signals. Each gives its value at every sample time, and `held` is what a plant gets of it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyest.noise import Noise

_SAME_INSTANT = 1e-12  # so that a step at "0.07 h" is not missed by a rounding error
_ON_GRID = 1e-9  # of an interval


class Signal(Protocol):
    def at(self, times: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Constant:
    value: float

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.full(len(times), self.value)


@dataclass(frozen=True)
class Steps:
    """Each value holds from its time on; `before` holds until the first."""

    times: np.ndarray
    values: np.ndarray
    before: float

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.append(float(self.before), self.values)[_passed(self.times, times)]

    def snapped_to(self, grid: np.ndarray, within: float = _ON_GRID) -> "Steps":
        """With each time that is within this share of an interval from a time of the grid moved there."""
        return Steps(_snapped(self.times, grid, within), self.values, self.before)

    def jumps_between(self, grid: np.ndarray) -> np.ndarray:
        return grid[:0] if self.times is grid else off_grid(self.times, grid)

    def means(self, grid: np.ndarray) -> np.ndarray:
        """From each time of the grid to the next; at the last, its value."""
        signal, jumps = self.snapped_to(grid), self.jumps_between(grid)
        found, pieces = signal.at(grid), np.union1d(grid, jumps)
        if len(jumps):
            areas = np.add.reduceat(signal.at(pieces[:-1]) * np.diff(pieces), np.searchsorted(pieces, grid[:-1]))
            split = np.searchsorted(grid, jumps) - 1
            found[split] = (areas / np.diff(grid))[split].clip(*np.sort(np.append(self.values, self.before))[[0, -1]])
        return found

    def scaled(self, share: "Steps") -> "Steps":
        """This times 1 + `share`."""
        times = np.union1d(self.times, share.times)
        return Steps(times, self.at(times) * (1 + share.at(times)), self.before * (1 + share.before))


@dataclass(frozen=True)
class Ramp:
    """Straight lines between the points, and level outside them. Two points at one time make a jump."""

    times: np.ndarray
    values: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        passed = _passed(self.times, times)
        left, right = np.maximum(passed - 1, 0), np.minimum(passed, len(self.times) - 1)
        span = self.times[right] - self.times[left]
        share = np.divide(times - self.times[left], span, out=np.zeros(len(times)), where=span > 0)
        return self.values[left] + share.clip(0, 1) * (self.values[right] - self.values[left])


@dataclass(frozen=True)
class Sine:
    mean: float
    amplitude: float
    period: float
    phase: float = 0.0

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.mean + self.amplitude * np.sin(2 * math.pi * times / self.period + self.phase)


@dataclass(frozen=True)
class Random:
    """A fresh draw every `every` samples, kept within `limits`.

    With a correlation time the draws drive a first-order process that has the same mean and variance.
    """

    noise: Noise
    rng: np.random.Generator
    every: int = 1
    correlation: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)

    def at(self, times: np.ndarray) -> np.ndarray:
        drawn_at = times[:: self.every]
        draws = self.noise.sample(self.rng, drawn_at)
        if self.correlation and len(draws) > 1:
            from scipy.signal import lfilter

            kept, mean = math.exp(-(drawn_at[1] - drawn_at[0]) / self.correlation), self.noise.moments()[0]
            shocks = (draws - mean) * np.append(1, np.full(len(draws) - 1, math.sqrt(1 - kept**2)))
            draws = mean + lfilter([1], [1, -kept], shocks)
        return np.repeat(draws, self.every)[: len(times)].clip(*self.limits)


def held(signal: Signal, samples: np.ndarray) -> Steps:
    """What a plant gets. Steps come at their own times, and any other signal is held from sample to sample.

    Only where a ramp has a corner between two samples, it is held at its mean between the corners, lest a peak be lost.
    """
    if isinstance(signal, Steps):
        jumps = np.diff(signal.values, prepend=signal.before) != 0
        return Steps(signal.times[jumps], signal.values[jumps], signal.before).snapped_to(samples)
    times, values = samples, signal.at(samples)
    if isinstance(signal, Ramp):
        # A point on a level stretch is no corner.
        moves = np.diff(signal.values, prepend=signal.values[0], append=signal.values[-1]) != 0
        corners = off_grid(signal.times[moves[:-1] | moves[1:]], samples)
        times = np.union1d(samples, corners)
        is_split = np.isin(np.searchsorted(samples, times, "right"), np.searchsorted(samples, corners))
        values = signal.at(np.where(is_split, (times + np.append(times[1:], times[-1])) / 2, times))
    return Steps(times, values, values[0])


def off_grid(times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Those of the times that lie inside the grid, and not on it."""
    times = _snapped(times, grid, _ON_GRID)
    return np.setdiff1d(times[(grid[0] < times) & (times < grid[-1])], grid)


def _snapped(times: np.ndarray, grid: np.ndarray, within: float) -> np.ndarray:
    if len(grid) < 2:
        return times
    after = np.searchsorted(grid, times).clip(1, len(grid) - 1)
    left, right = grid[after - 1], grid[after]
    nearest = np.where(times - left < right - times, left, right)
    is_near = np.abs(times - nearest) <= within * (right - left) + _SAME_INSTANT * np.abs(nearest)
    return np.where(is_near, nearest, times)


def _passed(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of the points lie at or before each time."""
    return np.searchsorted(points, times + _SAME_INSTANT * np.abs(times), side="right")
