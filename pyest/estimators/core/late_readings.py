"""Late readings: wind an estimator back to when they were taken, and run it forward again."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyest.estimators.core.recursion import Recursion


@dataclass
class Sample:
    memory: np.ndarray  # before the correction
    y: np.ndarray
    corrected_in: np.ndarray
    rejected: int = 0
    predicted_in: np.ndarray | None = None
    dt: float | None = None  # of its prediction, if that was no whole sample


class History:
    """The samples before the present one: `depth` of them, or as many as reach that far back where steps are short."""

    def __init__(
        self, recursion: Recursion, correct: Callable[[np.ndarray, np.ndarray], int], depth: int, dt: float
    ) -> None:
        """`correct(y, context)` corrects the recursion, and returns how many readings it rejected."""
        self._recursion, self._correct, self._depth, self._dt = recursion, correct, depth, dt
        self._past: deque[Sample] = deque()
        self._present: Sample | None = None

    @property
    def samples(self) -> list[Sample]:
        """Oldest first. The present one is among them once it has been corrected."""
        return [*self._past, *([self._present] if self._present else [])]

    @samples.setter
    def samples(self, samples: list[Sample]) -> None:
        self._past = deque(sample for sample in samples if sample.predicted_in is not None)
        self._present = next((sample for sample in samples if sample.predicted_in is None), None)

    def correct(self, y: np.ndarray, context: np.ndarray) -> int:
        if self._present is None:
            self._present = Sample(self._recursion.memory.copy(), y.copy(), context.copy())
        else:
            np.copyto(self._present.y, y, where=np.isfinite(y))
        rejected = self._correct(y, context)
        self._present.rejected += rejected
        return rejected

    def predict(self, context: np.ndarray, dt: float) -> None:
        recursion, past = self._recursion, self._past
        sample = self._present or Sample(recursion.memory.copy(), np.full(recursion.y.size, np.nan), context.copy())
        sample.predicted_in, sample.dt = context.copy(), None if dt == self._dt else dt
        past.append(sample)
        earliest = context.item(-1) + dt - (self._depth - 1e-6) * self._dt
        while len(past) > self._depth and past[1].corrected_in.item(-1) <= earliest:
            past.popleft()
        self._present = None
        recursion.predict(context, dt)

    def nearest(self, time: float, now: float) -> tuple[int, float]:
        """The age in samples of the one that is nearest to a time, and its own time."""
        age, found = 0, now
        for sample in reversed(self._past):
            if time - (earlier := sample.corrected_in[-1]) >= found - time:
                break
            age, found = age + 1, earlier
        return age, found

    def insert(self, readings: Sequence[tuple[int, int, float]]) -> int:
        """Place readings, each (age in samples, sensor's index, value). Returns the change in the count rejected."""
        oldest = max(age for age, _, _ in readings)
        for age, sensor, value in readings:
            self._past[-age].y[sensor] = value
        redone = self.samples[len(self._past) - oldest :]
        recursion, change = self._recursion, 0
        recursion.memory[:] = redone[0].memory
        for sample in redone:
            # The other samples have been counted once already.
            recursion.faults.counting = sample is redone[0]
            sample.memory[:] = recursion.memory
            rejected = self._correct(sample.y, sample.corrected_in)
            change, sample.rejected = change + rejected - sample.rejected, rejected
            if sample.predicted_in is not None:
                recursion.predict(sample.predicted_in, sample.dt or self._dt)
        recursion.faults.counting = True
        return change
