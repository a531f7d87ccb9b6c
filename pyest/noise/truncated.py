"""Noise cut to an interval."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.noise.base import Noise, mixture_moments
from pyest.noise.gaussian import Gaussian
from pyest.noise.mixture import Mixture
from pyest.noise.normal import between, quantile
from pyest.noise.scheduled import Scheduled
from pyest.noise.uniform import Uniform


@dataclass(frozen=True)
class Truncated(Noise):
    """`noise`, given that it lies between `min` and `max`. What lay outside is dropped, not moved on to the limits.

    >>> [round(moment, 6) for moment in Truncated(Gaussian(std=1), min=0).moments()]
    [0.797885, 0.36338]
    """

    noise: Noise
    min: float = -math.inf
    max: float = math.inf
    _inside: Noise = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not self.min < self.max:
            raise InputError(f"Truncated noise needs min below max, not {self.min:g} and {self.max:g}.")
        if getattr(self.noise, "correlation", None):
            raise InputError("Truncated noise cannot be correlated with others.")
        object.__setattr__(self, "_inside", _cut(self.noise, self.min, self.max))

    def moments(self, time: Any = 0.0) -> tuple[Any, Any]:
        return self._inside.moments(time)

    def components(self, time: Any = 0.0) -> list[tuple[Any, Any, Any]]:
        return self._inside.components(time)

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        return self._inside.sample(rng, times)

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        return self._inside.log_density(values, time)


def _cut(noise: Noise, low: float, high: float) -> Noise:
    match noise:
        case Gaussian() | Mixture():
            return _CutGaussians(noise, low, high)
        case Scheduled():
            return Scheduled([(start, _cut(part, low, high)) for start, part in noise.periods])
        case Uniform() if low < noise.high and noise.low < high:
            return Uniform(max(low, noise.low), min(high, noise.high))
        case Truncated() if low < noise.max and noise.min < high:
            return _cut(noise.noise, max(low, noise.min), min(high, noise.max))
        case Uniform() | Truncated():
            raise _nothing_left(low, high)
    raise InputError(f"Only Gaussian, uniform, mixture and scheduled noise can be truncated, not {noise!r}.")


def _nothing_left(low: float, high: float) -> InputError:
    return InputError(f"The noise never lies between {low:g} and {high:g}. Widen min and max.")


class _CutGaussians(Noise):
    """Each component is cut on its own, and weighed by the share of it that is left."""

    def __init__(self, whole: Noise, low: float, high: float) -> None:
        self._whole, self._low, self._high = whole, low, high
        rows = []
        for weight, mean, variance in whole.components():
            if std := math.sqrt(variance):
                a, b = (low - mean) / std, (high - mean) / std
            elif low <= mean <= high:
                a, b = -math.inf, math.inf
            else:
                continue
            log_mass, shift, shrink = between(a, b)
            rows.append((math.log(weight) + log_mass, mean + std * shift, variance * shrink, mean, std, a, b))
        if not rows:
            raise _nothing_left(low, high)
        table = np.array(rows)
        self._log_mass = np.logaddexp.reduce(table[:, 0])
        self._weights = table[:, 0] = np.exp(table[:, 0] - self._log_mass)
        self._components, self._shapes = [tuple(row) for row in table[:, :3].tolist()], table[:, 3:]

    def components(self, time: Any = 0.0) -> list[tuple[Any, Any, Any]]:
        return list(self._components)

    def moments(self, time: Any = 0.0) -> tuple[float, float]:
        return mixture_moments(self._components)

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        pick, share = rng.random((len(times), 2)).T
        mean, std, a, b = self._shapes[np.searchsorted(np.cumsum(self._weights)[:-1], pick, side="right")].T
        return np.clip(mean + std * quantile(share, a, b), self._low, self._high)

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        inside = (values >= self._low) & (values <= self._high)
        return np.where(inside, self._whole.log_density(values) - self._log_mass, -np.inf)
