"""An estimator that is used for run after run, and whose prediction of each reading is noted."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyest.estimators.base import RecursiveEstimator
from pyest.estimators.estimate import Estimate
from pyest.estimators.foresight import Foresight
from pyest.estimators.protocol import Reading
from pyest.estimators.recursion import Failure
from pyest.estimators.steps import SymbolicSteps
from pyest.estimators.whole_log import fill_forward


class Watched:
    """Stands in for the estimator, and gives the same results."""

    def __init__(self, estimator: RecursiveEstimator) -> None:
        self.estimator, self.problem, self._start = estimator, estimator._problem, estimator.save_state()
        self._expect = estimator._readout.kernel(estimator.sensors) if estimator.sensors else None
        self._foresight: tuple[bool, Foresight] | None = None
        self._noted: list[np.ndarray] = []
        self._samples = 0

    @property
    def failures(self) -> Mapping[str, Failure]:
        return self.estimator.failures

    @property
    def rejected(self) -> int:
        return self.estimator.rejected

    def expectations(self) -> tuple[np.ndarray, np.ndarray]:
        """The value and the standard deviation of each measured variable at x(k|k-1), with a row for each sample."""
        table = np.vstack(self._noted)
        return table[:, 0::2], table[:, 1::2]

    def restart(self) -> None:
        """Go back to the first guess, and keep what has been built and compiled."""
        self.estimator.load_state(self._start)
        self._noted = []

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """The samples of all runs so far count towards compiling."""
        estimator, recursion = self.estimator, self.estimator._recursion
        self._samples += samples
        estimator.prepare(self._samples, record)
        in_batches = isinstance(recursion.steps, SymbolicSteps) and self._expect and not estimator._history
        if in_batches and (self._foresight is None or self._foresight[0] != recursion.compiled):
            foresight = Foresight(estimator, record, estimator.sensors, samples=samples, compile=False)
            self._foresight = recursion.compiled, foresight

    def run(
        self,
        measurements: np.ndarray,
        inputs: np.ndarray,
        record: Sequence[str],
        *,
        late: Mapping[int, Sequence[Reading]],
    ) -> tuple[np.ndarray, np.ndarray]:
        estimator = self.estimator
        if self._expect is None:
            return estimator.run(measurements, inputs, record)
        if self._foresight:
            held = fill_forward(np.vstack([estimator._context[:-1], inputs]))
            table = self._foresight[1].run(measurements, held[1:], held[:-1])
            self._noted.append(table[:, 2 * len(record) :])
            return table[:, 0 : 2 * len(record) : 2], np.abs(table[:, 1 : 2 * len(record) : 2])
        found = np.empty((2, len(measurements), len(record)))
        for k in range(len(measurements)):
            self._note()
            row = slice(k, k + 1)
            found[:, row] = estimator.run(measurements[row], inputs[row], record, late={0: late.get(k, ())})
        return found[0], found[1]

    def correct(self, measurement: Mapping[str, float], *, late: Sequence[Reading] = ()) -> Estimate:
        self._note()
        return self.estimator.correct(measurement, late=late)

    def predict(self, inputs: Mapping[str, float]) -> None:
        self.estimator.predict(inputs)

    def _note(self) -> None:
        if self._expect:
            estimator = self.estimator
            belief = estimator._recursion.memory[: estimator._readout.belief_size]
            self._noted.append(np.column_stack(self._expect(belief, estimator._context)).ravel())
