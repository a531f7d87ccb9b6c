"""Running an estimator through a log, noting what it expected of each reading before it was given it."""

from collections.abc import Sequence
from typing import Any, Literal

import casadi as ca
import numpy as np

from pyest.estimators.base import RecursiveEstimator
from pyest.estimators.batch import batch_length, one_sample
from pyest.estimators.steps import SymbolicSteps
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING, Kernel, compiled


class Foresight:
    """Gives `record` at x(k|k) and `expected` at x(k|k-1), each as a value beside its standard deviation."""

    def __init__(
        self,
        estimator: RecursiveEstimator,
        record: Sequence[str],
        expected: Sequence[str],
        *,
        samples: int,
        compile: bool | Literal["auto"] = "auto",
    ) -> None:
        self._estimator, self._names, self._recursion = estimator, [*record, *expected], estimator._recursion
        self._after, self._before = estimator._readout.kernel(record), estimator._readout.kernel(expected)
        self._may_batch = not (estimator._gate or estimator._history) and estimator.model.has_equations
        self._compile = compile == "auto" and samples >= CALLS_THAT_PAY_FOR_COMPILING
        self._batch: tuple[SymbolicSteps, Kernel] | None = None
        self._length = batch_length(self._recursion.memory.size)
        if self._batch_kernel() is None:
            self._recursion.expect(samples)

    def run(self, measurements: np.ndarray, inputs: np.ndarray, at_reading: np.ndarray) -> np.ndarray:
        """A row of results for each row given. `inputs` hold over the step, and `at_reading` while it is read."""
        estimator, count = self._estimator, len(measurements)
        times = (estimator._sample + np.arange(count)) * estimator.dt
        held, before = np.column_stack([inputs, times]), np.column_stack([at_reading, times])
        out = np.empty((count, 2 * len(self._names)))
        for start in range(0, count, self._length):
            rows = slice(start, start + self._length)
            if not self._at_once(measurements[rows], before[rows], held[rows], out[rows]):
                for row in range(*rows.indices(count)):
                    self._step(measurements[row], before[row], held[row], out[row])
        for row, column in () if np.isfinite(out).all() else np.argwhere(~np.isfinite(out[:, ::2])).tolist():
            self._recursion.count(f"{self._names[column]} has no finite value at the estimate", held[row])
        return out

    def _step(self, y: np.ndarray, before: np.ndarray, held: np.ndarray, out: np.ndarray) -> None:
        estimator = self._estimator
        belief = self._recursion.memory[: estimator._readout.belief_size]
        estimator._context[:] = before
        expected = np.column_stack(self._before(belief, before))
        estimator._correct(y, ())
        out[:] = np.vstack([np.column_stack(self._after(belief, before)), expected]).ravel()
        estimator._context[:] = held
        estimator._predict()

    def _at_once(self, y: np.ndarray, before: np.ndarray, held: np.ndarray, out: np.ndarray) -> bool:
        """Take a whole batch in one call; or, if any of its steps is not OK, do nothing."""
        if len(y) < self._length or (kernel := self._batch_kernel()) is None:
            return False
        memory = self._recursion.memory
        memories, results, statuses = kernel(memory, y.ravel(), before.ravel(), held.ravel())
        if statuses.any():
            return False
        memory[:], out[:] = memories[-memory.size :], results.reshape(out.shape)
        self._estimator._tick(len(y))
        return True

    def _batch_kernel(self) -> Kernel | None:
        steps = self._recursion.steps
        if not (self._may_batch and isinstance(steps, SymbolicSteps)):
            return None
        if self._batch is None or self._batch[0] is not steps:
            after, ahead = self._after.function, self._before.function
            functions, size = (steps.corrector.function, steps.predictor.function, after, ahead), after.size1_in(0)

            def read(prior: Any, posterior: Any, context: Any) -> list[Any]:
                parts = after(posterior[:size], context), ahead(prior[:size], context)
                return [ca.vec(ca.vertcat(*(ca.horzcat(*part) for part in parts)).T)]

            sample = one_sample(steps, read, ca.SX if all(each.is_a("SXFunction") for each in functions) else ca.MX)
            if self._compile and self._estimator._problem.sampled.compilable and not self._recursion.compiled:
                sample = compiled(sample)
            self._batch = steps, Kernel(sample.mapaccum(self._length))
        return self._batch[1]
