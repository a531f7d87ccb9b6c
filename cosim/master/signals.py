"""Input signals. Each gives its value at every sample time, and the plant holds that until the next."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyest.noise import Noise

_SAME_INSTANT = 1 + 1e-12  # so that a step at "0.07 h" is not missed by a rounding error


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
        return np.append(self.before, self.values)[np.searchsorted(self.times, times * _SAME_INSTANT, side="right")]


@dataclass(frozen=True)
class Ramp:
    """Straight lines between the points, and level outside them. Two points at one time make a jump."""

    times: np.ndarray
    values: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        passed = np.searchsorted(self.times, times * _SAME_INSTANT, side="right")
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
