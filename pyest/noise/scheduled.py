"""Noise that changes its kind at set times."""

from __future__ import annotations  # or else they would import numpy.random

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import mul
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.noise.base import Noise

_ROUNDING = 1e-12  # a sample's time is a product, which may fall just short of the start that it stands for


@dataclass(frozen=True)
class Scheduled(Noise):
    """Each (start time in seconds, noise) holds until the next starts. The first starts at 0.

    >>> from pyest import Gaussian
    >>> Scheduled([(0, Gaussian(1)), (60, Gaussian(2, mean=5))]).moments(60)
    (5.0, 4)
    """

    periods: Sequence[tuple[float, Noise]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "periods", tuple((float(start), noise) for start, noise in self.periods))
        if not self.periods or self.periods[0][0] != 0:
            raise InputError("A schedule of noise must begin with the noise that holds from time 0.")
        for (earlier, _), (later, _) in pairwise(self.periods):
            if not earlier < later < math.inf:
                raise InputError(f"The times of a schedule must increase, but {later:g} s follows {earlier:g} s.")
        for start, noise in self.periods:
            if not isinstance(noise, Noise):
                raise InputError(f"The schedule has {noise!r} at {start:g} s. Give a noise, such as Gaussian(std=1).")
            if getattr(noise, "correlation", None):
                raise InputError("A noise in a schedule cannot be correlated with others.")

    def moments(self, time: Any = 0.0) -> tuple[Any, Any]:
        return self._select([noise.moments(time) for _, noise in self.periods], time)

    def components(self, time: Any = 0.0) -> list[tuple[Any, Any, Any]]:
        parts = [noise.components(time) for _, noise in self.periods]
        most = max(map(len, parts))
        # A period with fewer components fills up with weightless copies of its last.
        padded = [own + [(0.0, *own[-1][1:])] * (most - len(own)) for own in parts]
        return [self._select(options, time) for options in zip(*padded, strict=True)]

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        values = np.empty(len(times))
        for holds, (_, noise) in zip(self._holding(np.asarray(times)), self.periods, strict=True):
            values[holds] = noise.sample(rng, np.asarray(times)[holds])
        return values

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        _, noise = self.periods[int(np.argmax(self._holding(time)))]
        return noise.log_density(values, time)

    def _holding(self, time: Any) -> list[Any]:
        """For each period, whether it holds. Plain arithmetic, so that `time` may be an array or a symbol."""
        edges = [-math.inf, *(start * (1 - _ROUNDING) for start, _ in self.periods[1:]), math.inf]
        return [(time >= start) * (time < end) for start, end in pairwise(edges)]

    def _select(self, options: Sequence[Sequence[Any]], time: Any) -> Any:
        holding = self._holding(time)
        return tuple(sum(map(mul, holding, values)) for values in zip(*options, strict=True))
