"""Many samples in one call into CasADi."""

import casadi as ca
import numpy as np

from pyest.estimators.steps import SymbolicSteps
from pyest.kernel import Kernel, compiled

_MOST_SAMPLES = 256
_MOST_NUMBERS = 4_000_000  # mapaccum keeps the memory after every sample


class Batch:
    """Correct, read out and predict, `length` times over."""

    def __init__(self, steps: SymbolicSteps, readout: ca.Function, compile: bool) -> None:
        self.steps, self.is_compiled = steps, compile
        correct, predict = steps.corrector.function, steps.predictor.function
        prior, y, before = (ca.MX.sym(f"argument{i}", correct.size1_in(i)) for i in range(3))
        held = ca.MX.sym("held", before.numel())
        posterior, corrected = correct(prior, y, before)
        values, deviations = (compiled(readout) if compile else readout)(posterior[: readout.size1_in(0)], before)
        following, predicted = predict(posterior, held)
        sample = ca.Function("sample", [prior, y, before, held], [following, values, deviations, corrected + predicted])
        self.length = max(1, min(_MOST_SAMPLES, _MOST_NUMBERS // prior.numel()))
        self._kernel = Kernel(sample.mapaccum(self.length))

    def run(
        self, memory: np.ndarray, y: np.ndarray, before: np.ndarray, held: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Update `memory` and return the values and deviations; or, if any step was not OK, do nothing."""
        memories, values, deviations, statuses = self._kernel(memory, y.ravel(), before.ravel(), held.ravel())
        if statuses.any():
            return None
        memory[:] = memories[-memory.size :]
        return values.reshape(self.length, -1), deviations.reshape(self.length, -1)
