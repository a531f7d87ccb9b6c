"""What every kind of noise offers."""

from abc import ABC, abstractmethod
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
