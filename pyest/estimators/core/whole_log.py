"""Taking an estimator through a log: many samples a call where that is possible, and one at a time where not."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyest.estimators.core.batch import Batch
from pyest.estimators.core.driver import Workings
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.steps import SymbolicSteps


class WholeLog:
    """Gives `record` at x(k|k), and then `expected` at x(k|k-1): what it made of them before it had the readings."""

    def __init__(self, workings: Workings, record: Sequence[str], expected: Sequence[str] = ()) -> None:
        self.record, self._workings, self._width = tuple(record), workings, len(record) + len(expected)
        self._after = workings.readout.kernel(record)
        self._before = workings.readout.kernel(expected) if expected else None
        self._batch: Batch | None = None

    def prepare(self, samples: int) -> None:
        """Do now what `run` would otherwise do on the way, such as compiling if this many samples pay for it."""
        self._workings.recursion.expect(samples)
        self._current_batch()

    def run(
        self,
        measurements: np.ndarray,
        inputs: np.ndarray,
        *,
        late: Mapping[int, Sequence[Reading]] | None = None,
        at_reading: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values and deviations, a row a sample. `at_reading` gives the inputs that readings see, if not the last."""
        workings, recursion, count = self._workings, self._workings.recursion, len(measurements)
        recursion.expect(workings.sample + count)
        seen, held = self._contexts(inputs, at_reading)
        values, deviations = np.empty((2, count, self._width))
        row = stepwise_until = 0
        while row < count:
            batch = None if late or row < stepwise_until else self._current_batch()
            if batch is not None:
                rows = slice(row, row + batch.length)
                is_whole = rows.stop <= count
                if is_whole and (done := batch.run(recursion.memory, measurements[rows], seen[rows], held[rows])):
                    values[rows], deviations[rows] = done
                    workings.context[:], recursion.status = held[rows.stop - 1], "ok"
                    workings.move_to(workings.sample + batch.length)
                    row = rows.stop
                    continue
                stepwise_until = rows.stop
            workings.context[:] = seen[row]
            self._correct(measurements[row], late.get(row, ()) if late else (), values[row], deviations[row])
            # As after `correct`, the next estimate's status tells only of the prediction that leads to it.
            workings.context[:], recursion.status = held[row], "ok"
            workings.predict()
            row += 1
        if not np.isfinite(values).all():
            for row, column in np.argwhere(~np.isfinite(values[:, : len(self.record)])).tolist():
                recursion.count(f"{self.record[column]} has no finite value at the estimate", held[row])
        return values, np.abs(deviations, out=deviations)

    def _correct(self, y: np.ndarray, late: Sequence[Reading], values: np.ndarray, deviations: np.ndarray) -> None:
        workings, split = self._workings, len(self.record)
        if self._before:
            values[split:], deviations[split:] = self._before(workings.belief, workings.context)
        workings.correct(y, late)
        values[:split], deviations[:split] = self._after(workings.belief, workings.context)

    def _current_batch(self) -> Batch | None:
        """For the steps now in use, if they can be chained inside CasADi."""
        steps, is_compiled = self._workings.recursion.steps, self._workings.recursion.compiled
        if not (self._workings.is_plain and isinstance(steps, SymbolicSteps)):
            return None
        if self._batch is None or (self._batch.steps, self._batch.is_compiled) != (steps, is_compiled):
            before = self._before.function if self._before else None
            self._batch = Batch(steps, self._after.function, before, is_compiled)
        return self._batch

    def _contexts(self, inputs: np.ndarray, at_reading: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the context of its reading, and that of its step."""
        workings = self._workings
        table = np.empty((len(inputs) + 1, workings.context.size))
        table[0], table[1:, :-1] = workings.context, inputs
        table[1:, -1] = (workings.sample + np.arange(len(inputs))) * workings.problem.dt
        if np.isnan(table).any():
            table = _fill_forward(table)
        held = table[1:]
        return np.column_stack([table[:-1, :-1] if at_reading is None else at_reading, held[:, -1]]), held


def _fill_forward(table: np.ndarray) -> np.ndarray:
    """Replace each NaN by the last number above it."""
    last = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(last), axis=0)
