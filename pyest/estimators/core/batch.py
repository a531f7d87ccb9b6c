"""Many samples in one call into CasADi."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.steps import SymbolicSteps
from pyest.kernel import Kernel, c_source, compiled
from pyest.symbolic import traced

_RUN = 16  # samples; a batch is as many runs again
_LONGEST_RECOMPILED = 12_000  # lines of C: little more than a second of compiling


class Batch:
    """Correct, read out and predict, `length` times over.

    `after` is the readout of x(k|k). `before`, if there is one, is that of x(k|k-1), and its results come second.
    """

    length = _RUN * _RUN

    def __init__(self, steps: SymbolicSteps, after: ca.Function, before: ca.Function | None, compile: bool) -> None:
        self.steps, self.is_compiled = steps, compile
        readouts = [after] if before is None else [after, before]
        loop = self._compiled_whole(readouts) if compile else None
        self._kernel = Kernel(loop or self._loop(steps, [*map(compiled, readouts)] if compile else readouts))

    def run(
        self, memory: np.ndarray, y: np.ndarray, at_reading: np.ndarray, held: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Update `memory` and return the values and deviations; or, if any step was not OK, do nothing."""
        last, values, deviations, statuses = self._kernel(memory, y.ravel(), at_reading.ravel(), held.ravel())
        if statuses.any():
            return None
        memory[:] = last
        return values.reshape(self.length, -1), deviations.reshape(self.length, -1)

    def _loop(self, steps: SymbolicSteps, readouts: list[ca.Function]) -> ca.Function:
        correct, predict, belief = steps.corrector.function, steps.predictor.function, readouts[0].size1_in(0)

        def sample(prior: Any, y: Any, at_reading: Any, held: Any) -> list[Any]:
            posterior, corrected = correct(prior, y, at_reading)
            following, predicted = predict(posterior, held)
            read = [each(x[:belief], at_reading) for each, x in zip(readouts, (posterior, prior), strict=False)]
            values, deviations = (ca.vertcat(*parts) for parts in zip(*read, strict=True))
            return [following, values, deviations, corrected + predicted]

        return _repeated(_repeated(traced(ca.MX, sample, *(correct.size1_in(i) for i in (0, 1, 2, 2)))))

    def _compiled_whole(self, readouts: list[ca.Function]) -> ca.Function | None:
        """Short steps are compiled again, with the loop around them, since interpreting that costs as much as they."""
        steps = self.steps.interpreted
        # Counting instructions is quick, but it misses those of the functions that they call.
        if steps.corrector.function.n_instructions() + steps.predictor.function.n_instructions() > _LONGEST_RECOMPILED:
            return None
        loop = self._loop(steps, readouts)
        return compiled(loop) if c_source(loop).count("\n") <= _LONGEST_RECOMPILED else None


def _repeated(function: ca.Function) -> ca.Function:
    """As `mapaccum`, but it keeps only the last memory: all of them would crowd the processor's cache."""

    def run(memory: Any, *tables: Any) -> list[Any]:
        results = []
        for rows in zip(*(ca.vertsplit_n(table, _RUN) for table in tables), strict=True):
            memory, *found = function(memory, *rows)
            results.append(found)
        return [memory, *(ca.vertcat(*parts) for parts in zip(*results, strict=True))]

    first, *others = (function.size1_in(i) for i in range(function.n_in()))
    return traced(ca.MX, run, first, *(_RUN * size for size in others))
