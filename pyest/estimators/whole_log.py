"""Taking an estimator through a log: many samples a call where that is possible, and one at a time where not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyest.errors import InputError
from pyest.estimators.batch import Batch
from pyest.estimators.protocol import Reading
from pyest.estimators.steps import SymbolicSteps

if TYPE_CHECKING:
    from pyest.estimators.base import RecursiveEstimator


class WholeLog:
    """The workings of `RecursiveEstimator.run`, for one list of names to record."""

    def __init__(self, estimator: RecursiveEstimator, record: Sequence[str]) -> None:
        self.record = tuple(record)
        self._estimator, self._recursion = estimator, estimator._recursion
        self._readout = estimator._readout.kernel(record)
        self._batch: Batch | None = None

    def batch(self) -> Batch | None:
        """For the steps now in use, if they can be chained inside CasADi."""
        steps, is_compiled = self._recursion.steps, self._recursion.compiled
        if self._estimator._history or self._estimator._gate or not isinstance(steps, SymbolicSteps):
            return None
        if self._batch is None or (self._batch.steps, self._batch.is_compiled) != (steps, is_compiled):
            self._batch = Batch(steps, self._readout.function, is_compiled)
        return self._batch

    def run(
        self, measurements: np.ndarray, inputs: np.ndarray, late: Mapping[int, Sequence[Reading]]
    ) -> tuple[np.ndarray, np.ndarray]:
        estimator, count = self._estimator, len(measurements)
        if measurements.shape != (count, len(estimator.sensors)) or inputs.shape != (count, len(estimator.inputs)):
            raise InputError(f"Give one row a sample, with the columns {estimator.sensors} and {estimator.inputs}.")
        self._recursion.expect(estimator._sample + count)
        before, held = self._contexts(inputs)
        values, deviations = np.empty((2, count, len(self.record)))
        memory, context = self._recursion.memory, estimator._context
        belief = memory[: estimator._readout.belief_size]
        row = stepwise_until = 0
        while row < count:
            batch = None if late or row < stepwise_until else self.batch()
            if batch is not None:
                rows = slice(row, row + batch.length)
                done = batch.run(memory, measurements[rows], before[rows], held[rows]) if rows.stop <= count else None
                if done is not None:
                    values[rows], deviations[rows] = done
                    context[:] = held[rows.stop - 1]
                    self._recursion.status = "ok"
                    estimator._tick(batch.length)
                    row = rows.stop
                    continue
                stepwise_until = rows.stop
            estimator._correct(measurements[row], late.get(row, ()))
            values[row], deviations[row] = self._readout(belief, context)
            # As after `correct`, the next estimate's status tells only of the prediction that leads to it.
            context[:], self._recursion.status = held[row], "ok"
            estimator._predict()
            row += 1
        if not np.isfinite(values).all():
            for row, column in np.argwhere(~np.isfinite(values)).tolist():
                self._recursion.count(f"{self.record[column]} has no finite value at the estimate", held[row])
        return values, np.abs(deviations, out=deviations)

    def _contexts(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the context of its reading, which still has the inputs before, and that of its step."""
        estimator = self._estimator
        table = np.empty((len(inputs) + 1, estimator._context.size))
        table[0], table[1:, :-1] = estimator._context, inputs
        table[1:, -1] = (estimator._sample + np.arange(len(inputs))) * estimator.dt
        if np.isnan(table).any():
            table = fill_forward(table)
        before, held = table[:-1].copy(), table[1:]
        before[:, -1] = held[:, -1]
        return before, held


def fill_forward(table: np.ndarray) -> np.ndarray:
    """Replace each NaN by the last number above it."""
    last = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(last), axis=0)
