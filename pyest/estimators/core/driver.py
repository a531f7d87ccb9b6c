"""An estimator from the inside, on arrays: where it stands, and how it takes one sample."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.estimate import Readout
from pyest.estimators.core.late_readings import History
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.recursion import Recursion
from pyest.signals import Signals


class Workings:
    """What lies between the names that users give and a method's two steps: the clock, the gate and late readings.

    `context` and `belief` are updated in place. The belief is the part of the memory that `readout` reads.
    """

    def __init__(self, recursion: Recursion, readout: Readout, *, max_delay: float, gate: float | None) -> None:
        self.problem, self.recursion, self.readout, self.gate = readout.problem, recursion, readout, gate
        self.sensors = tuple(self.problem.sensors)
        self.readings = Signals("estimator", "sensor", self.sensors)
        self.context, self.belief = recursion.context, recursion.memory[: readout.belief_size]
        self.sample = self.rejected = 0
        self.depth = math.ceil(max_delay / self.problem.dt - 1e-9)  # how many samples late a reading may be
        self.history = History(recursion, self._gated_correct, self.depth) if self.depth else None
        self.is_plain = not (self.history or gate)  # whether a sample is no more than the method's two steps

    def correct(self, y: np.ndarray, late: Sequence[Reading]) -> None:
        if late:
            y = self._place(late, y.copy())
        elif self.is_plain and (quick := self.recursion.quick_correct):
            self.recursion.y[:] = y
            if quick.take():
                return
        self.rejected += (self.history.correct if self.history else self._gated_correct)(y, self.context)

    def predict(self) -> None:
        quick = self.recursion.quick_predict
        if self.history:
            self.history.predict(self.context, len(self.sensors))
        elif not (quick and quick.take()):
            self.recursion.predict(self.context)
        self.move_to(self.sample + 1)

    def move_to(self, sample: int) -> None:
        """Set the clock. The samples so far count towards compiling."""
        self.sample, self.context[-1] = sample, sample * self.problem.dt
        if sample >= self.recursion.samples_that_pay:
            self.recursion.expect(sample)

    def is_outlying(self, y: Any, expected: Any, spread: Any, bias: Any, variance: Any) -> Any:
        """The gate's rule, on numbers or on symbols. `spread` is the deviation of what is expected."""
        assert self.gate
        return (y - expected - bias) ** 2 > self.gate**2 * (spread**2 + variance)

    def _gated_correct(self, y: np.ndarray, context: np.ndarray) -> int:
        rejected = 0
        if self.gate and self.sensors:
            moments = np.array([noise.moments(context[-1]) for noise in self.problem.sensors.values()]).T
            outlying = self.is_outlying(y, *self.readout.kernel(self.sensors)(self.belief, context), *moments)
            y, rejected = np.where(outlying, np.nan, y), int(outlying.sum())
        self.recursion.correct(y, context)
        return rejected

    def _place(self, late: Sequence[Reading], y: np.ndarray) -> np.ndarray:
        """Put each reading in the past, or in `y` if it was taken at this sample."""
        past, dt = [], self.problem.dt
        for sensor, value, taken in late:
            (value,) = self.readings.sample({sensor: value}).values()
            age, index = self.sample - round(taken / dt), self.sensors.index(sensor)
            if age < 0 or age > self.sample:
                raise InputError(
                    f"The reading of {sensor} at {taken:g} s is not from 0 to {self.context[-1]:g} s. "
                    "Count its time from the estimator's first sample."
                )
            if age > self.depth:
                raise InputError(f"The reading of {sensor} is {age * dt:g} s late. Raise max_delay to that.")
            if age:
                past.append((age, index, value))
            else:
                y[index] = value
        if past and self.history:
            self.rejected += self.history.insert(past)
        return y
