"""Many samples in one call into CasADi."""

from collections.abc import Sequence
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

    def __init__(
        self, steps: SymbolicSteps, memory: np.ndarray, after: ca.Function, before: ca.Function | None, compile: bool
    ) -> None:
        self.steps, self._memory = steps, memory
        readouts = [after] if before is None else [after, before]
        loop = self._compiled_whole(readouts) if compile else None
        self._kernel = Kernel(loop or self._loop(steps, [*map(compiled, readouts)] if compile else readouts))
        self._found = [flat.reshape(self.length, flat.size // self.length) for flat in self._kernel.results[2:]]

    def run(self, given: Sequence[np.ndarray], out: Sequence[np.ndarray], start: int) -> bool:
        """Update the memory, and fill `out` with the readouts' results; or, if any step was not OK, do nothing.

        `given` are the readings, their contexts, the steps' contexts and their lengths. It takes the rows from `start`.
        """
        rows = slice(start, start + self.length)
        last, statuses, *_ = self._kernel(self._memory, *[table[rows].ravel() for table in given])
        if np.count_nonzero(statuses):
            return False
        self._memory[:] = last
        for table, found in zip(out, self._found, strict=False):
            table[rows] = found
        return True

    def _loop(self, steps: SymbolicSteps, readouts: list[ca.Function]) -> ca.Function:
        correct, predict, belief = steps.corrector.function, steps.predictor.function, readouts[0].size1_in(0)

        def sample(prior: Any, y: Any, at_reading: Any, held: Any, dt: Any) -> list[Any]:
            posterior, corrected = correct(prior, y, at_reading)
            following, predicted = predict(posterior, held, dt)
            read = [each(x[:belief], at_reading) for each, x in zip(readouts, (posterior, prior), strict=False)]
            return [following, corrected + predicted, *(result for results in read for result in results)]

        return _repeated(_repeated(traced(ca.MX, sample, *(correct.size1_in(i) for i in (0, 1, 2, 2)), 1)))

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
