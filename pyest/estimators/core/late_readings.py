"""Late readings: wind an estimator back to when they were taken, and run it forward again."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.recursion import Recursion


@dataclass
class Sample:
    memory: np.ndarray  # before the correction
    y: np.ndarray
    corrected_in: np.ndarray
    rejected: int = 0
    predicted_in: np.ndarray | None = None


class History:
    """The last `depth` samples before the present one."""

    def __init__(self, recursion: Recursion, correct: Callable[[np.ndarray, np.ndarray], int], depth: int) -> None:
        """`correct(y, context)` corrects the recursion, and returns how many readings it rejected."""
        self._recursion, self._correct, self.depth = recursion, correct, depth
        self._past: deque[Sample] = deque(maxlen=depth)
        self._present: Sample | None = None

    @property
    def samples(self) -> list[Sample]:
        """Oldest first. The present one is among them once it has been corrected."""
        return [*self._past, *([self._present] if self._present else [])]

    @samples.setter
    def samples(self, samples: list[Sample]) -> None:
        self._past = deque((sample for sample in samples if sample.predicted_in is not None), maxlen=self.depth)
        self._present = next((sample for sample in samples if sample.predicted_in is None), None)

    def correct(self, y: np.ndarray, context: np.ndarray) -> int:
        if self._present is None:
            self._present = Sample(self._recursion.memory.copy(), y.copy(), context.copy())
        else:
            np.copyto(self._present.y, y, where=np.isfinite(y))
        rejected = self._correct(y, context)
        self._present.rejected += rejected
        return rejected

    def predict(self, context: np.ndarray, sensors: int) -> None:
        sample = self._present or Sample(self._recursion.memory.copy(), np.full(sensors, np.nan), context.copy())
        sample.predicted_in = context.copy()
        self._past.append(sample)
        self._present = None
        self._recursion.predict(context)

    def insert(self, readings: Sequence[tuple[int, int, float]]) -> int:
        """Place readings, each (age in samples, sensor's index, value). Returns the change in the count rejected."""
        oldest = max(age for age, _, _ in readings)
        if oldest > len(self._past):
            raise InputError(
                f"A reading is {oldest} samples late, but only {len(self._past)} are kept. Raise max_delay."
            )
        for age, sensor, value in readings:
            self._past[-age].y[sensor] = value
        redone = self.samples[len(self._past) - oldest :]
        recursion, change = self._recursion, 0
        recursion.memory[:] = redone[0].memory
        for sample in redone:
            # The other samples have been counted once already.
            recursion.counting = sample is redone[0]
            sample.memory[:] = recursion.memory
            rejected = self._correct(sample.y, sample.corrected_in)
            change, sample.rejected = change + rejected - sample.rejected, rejected
            if sample.predicted_in is not None:
                recursion.predict(sample.predicted_in)
        recursion.counting = True
        return change
