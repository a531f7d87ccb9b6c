"""Gaussian noise, and the random walk made of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.noise.base import Noise
from pyest.options import require_number


@dataclass(frozen=True)
class Gaussian(Noise):
    std: float
    mean: float = 0.0

    def __post_init__(self) -> None:
        require_number("std", self.std)
        require_number("mean", self.mean)
        if not 0 <= self.std < math.inf:
            raise InputError(f"A standard deviation must be zero or positive, not {self.std:g}.")
        if not math.isfinite(self.mean):
            raise InputError(f"A mean must be finite, not {self.mean:g}.")

    def moments(self, time: Any = 0.0) -> tuple[float, float]:
        return self.mean, self.std**2

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        return self.mean + self.std * rng.standard_normal(len(times))

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        if self.std == 0:
            return np.where(values == self.mean, 0.0, -np.inf)
        return -0.5 * ((values - self.mean) / self.std) ** 2 - math.log(self.std * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class RandomWalk(Gaussian):
    """How an unknown input or parameter may move: by a Gaussian step at each sample. `std=0` is a constant."""
