"""Noise that is equally likely anywhere in an interval."""

from __future__ import annotations  # or else they would import numpy.random

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.noise.base import Noise


@dataclass(frozen=True)
class Uniform(Noise):
    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"Uniform noise needs finite limits, the lower first, not {self.low:g} and {self.high:g}.")

    def moments(self, time: Any = 0.0) -> tuple[float, float]:
        return (self.low + self.high) / 2, (self.high - self.low) ** 2 / 12

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        return rng.uniform(self.low, self.high, len(times))

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        return np.where((values >= self.low) & (values <= self.high), -math.log(self.high - self.low), -np.inf)
