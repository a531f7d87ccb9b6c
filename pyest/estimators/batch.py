"""Many samples in one call into CasADi."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.steps import SymbolicSteps
from pyest.kernel import Kernel, c_source, compiled

_MOST_SAMPLES = 256
_MOST_NUMBERS = 4_000_000  # mapaccum keeps the memory after every sample
_LONGEST_RECOMPILED = 12_000  # lines of C: little more than a second of compiling


def batch_length(memory_size: int) -> int:
    return max(1, min(_MOST_SAMPLES, _MOST_NUMBERS // memory_size))


def one_sample(steps: SymbolicSteps, read: Callable[[Any, Any, Any], Sequence[Any]], kind: Any = ca.MX) -> ca.Function:
    """(memory, y, context of the reading, context of the step) -> (next memory, what is read, status).

    `read(prior, posterior, context)` gives the results, and `kind` is the type of symbol that it is called on.
    """
    correct, predict = steps.corrector.function, steps.predictor.function
    prior, y, before = (kind.sym(f"argument{i}", correct.size1_in(i)) for i in range(3))
    held = kind.sym("held", before.numel())
    posterior, corrected = correct(prior, y, before)
    following, predicted = predict(posterior, held)
    results = [ca.densify(each) for each in (following, *read(prior, posterior, before), corrected + predicted)]
    return ca.Function("sample", [prior, y, before, held], results, {"cse": kind is ca.SX})


class Batch:
    """Correct, read out and predict, `length` times over."""

    def __init__(self, steps: SymbolicSteps, readout: ca.Function, compile: bool) -> None:
        self.steps, self.is_compiled = steps, compile
        self.length = batch_length(steps.corrector.function.size1_in(0))
        loop = self._compiled_whole(readout) if compile else None
        self._kernel = Kernel(loop or self._loop(steps, compiled(readout) if compile else readout))

    def run(
        self, memory: np.ndarray, y: np.ndarray, before: np.ndarray, held: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Update `memory` and return the values and deviations; or, if any step was not OK, do nothing."""
        memories, values, deviations, statuses = self._kernel(memory, y.ravel(), before.ravel(), held.ravel())
        if statuses.any():
            return None
        memory[:] = memories[-memory.size :]
        return values.reshape(self.length, -1), deviations.reshape(self.length, -1)

    def _loop(self, steps: SymbolicSteps, readout: ca.Function) -> ca.Function:
        sample = one_sample(steps, lambda _, posterior, context: readout(posterior[: readout.size1_in(0)], context))
        return sample.mapaccum(self.length)

    def _compiled_whole(self, readout: ca.Function) -> ca.Function | None:
        """Short steps are compiled again, with the loop around them, since interpreting that costs as much as they."""
        steps = self.steps.interpreted
        # Counting instructions is quick, but it misses those of the functions that they call.
        if steps.corrector.function.n_instructions() + steps.predictor.function.n_instructions() > _LONGEST_RECOMPILED:
            return None
        loop = self._loop(steps, readout)
        return compiled(loop) if c_source(loop).count("\n") <= _LONGEST_RECOMPILED else None
