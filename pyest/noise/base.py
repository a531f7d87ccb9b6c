"""What every kind of noise offers."""

from __future__ import annotations  # or else they would import numpy.random

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np


class Noise(ABC):
    """A scalar random quantity, drawn afresh at each sample.

    `time` is in seconds. In `moments` it may be a CasADi symbol, so that a filter needs no rebuilding as it passes.
    """

    @abstractmethod
    def moments(self, time: Any = 0.0) -> tuple[Any, Any]:
        """The mean and the variance."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        """One draw for each of the times."""

    @abstractmethod
    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        """The logarithm of the probability density at each of the values."""

    def components(self, time: Any = 0.0) -> list[tuple[Any, Any, Any]]:
        """The (weight, mean, variance) of each Gaussian that stands for it. Their number is the same at all times."""
        return [(1.0, *self.moments(time))]


def mixture_moments(components: Sequence[tuple[float, float, float]]) -> tuple[float, float]:
    """The mean and the variance of a sum of (weight, mean, variance)."""
    mean = sum(weight * centre for weight, centre, _ in components)
    return mean, sum(weight * (variance + (centre - mean) ** 2) for weight, centre, variance in components)
