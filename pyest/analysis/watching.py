"""An estimator that is used for run after run, and whose prediction of each reading is noted."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyest.estimators.core.base import RecursiveEstimator, workings_of
from pyest.estimators.core.estimate import Estimate
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.whole_log import WholeLog
from pyest.failures import Failure


class Watched:
    """Stands in for the estimator, and gives the same results."""

    def __init__(self, estimator: RecursiveEstimator) -> None:
        self.estimator, self._workings, self._start = estimator, workings_of(estimator), estimator.save_state()
        self.problem = self._workings.problem
        self._log: WholeLog | None = None
        self._noted: list[np.ndarray] = []  # each: values and deviations, by samples, by sensors
        self._samples = 0

    @property
    def failures(self) -> Mapping[str, Failure]:
        return self.estimator.failures

    @property
    def rejected(self) -> int:
        return self.estimator.rejected

    def expectations(self) -> tuple[np.ndarray, np.ndarray]:
        """The value and the standard deviation of each measured variable at x(k|k-1), with a row for each sample."""
        values, deviations = np.concatenate(self._noted, axis=1)
        return values, deviations

    def restart(self) -> None:
        """Go back to the first guess, and keep what has been built and compiled."""
        self.estimator.load_state(self._start)
        self._noted = []

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """The samples of all runs so far count towards compiling."""
        self._samples += samples
        self._whole_log(record).prepare(self._samples)

    def run(
        self,
        measurements: np.ndarray,
        inputs: np.ndarray,
        record: Sequence[str],
        *,
        late: Mapping[int, Sequence[Reading]],
    ) -> tuple[np.ndarray, np.ndarray]:
        found = np.array(self._whole_log(record).run(measurements, inputs, late=late))
        (values, deviations), expected = np.split(found, [len(record)], axis=2)
        self._noted.append(expected.copy())
        return values, deviations

    def correct(self, measurement: Mapping[str, float], *, late: Sequence[Reading] = ()) -> Estimate:
        workings = self._workings
        if workings.sensors:
            expected = workings.readout.kernel(workings.sensors)(workings.belief, workings.context)
            self._noted.append(np.array(expected)[:, None])
        return self.estimator.correct(measurement, late=late)

    def predict(self, inputs: Mapping[str, float]) -> None:
        self.estimator.predict(inputs)

    def _whole_log(self, record: Sequence[str]) -> WholeLog:
        if self._log is None or self._log.record != tuple(record):
            self._log = WholeLog(self._workings, record, self.estimator.sensors)
        return self._log
