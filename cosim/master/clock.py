"""Sample times, counted in whole ticks so that they never drift."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pyest.errors import InputError

_SLACK = 1e-6  # of a sample: times nearer than this are the same instant
_MOST_SAMPLES = 100_000_000


@dataclass(frozen=True)
class Clock:
    """Samples at 0, `sample`, 2 `sample`, ... up to `stop`."""

    stop: float
    sample: float

    def __post_init__(self) -> None:
        if self.stop / self.sample > _MOST_SAMPLES:
            raise InputError(f"{self.stop:g} s in steps of {self.sample:g} s is more than {_MOST_SAMPLES:,} samples.")

    @property
    def count(self) -> int:
        return math.floor(self.stop / self.sample + _SLACK) + 1

    def times(self) -> np.ndarray:
        """Each is the nearest float to its decimal value: 0.3, not 0.30000000000000004. All callers share the array."""
        return self._times

    def ticks_until(self, seconds: np.ndarray | float) -> np.ndarray:
        """The first sample at or after each time."""
        return np.ceil(np.asarray(seconds) / self.sample - _SLACK).astype(np.int64)

    def sample_from(self, seconds: float) -> int:
        """The first sample at or after a time, or else the last of all."""
        return min(int(self.ticks_until(seconds)), self.count - 1)

    def whole_ticks(self, seconds: float) -> int:
        ticks = round(seconds / self.sample)
        if ticks < 1 or abs(seconds / self.sample - ticks) > _SLACK:
            raise InputError(f"{seconds:g} s is not a whole number of samples of {self.sample:g} s.")
        return ticks

    @cached_property
    def _times(self) -> np.ndarray:
        tick, ticks = Fraction(self.sample).limit_denominator(10**9), np.arange(self.count, dtype=float)
        times = ticks * tick.numerator / tick.denominator if float(tick) == self.sample else ticks * self.sample
        times.flags.writeable = False
        return times
