"""One pass of a model through one log: its errors in predicting each reading."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from pyest.kernel import Kernel, compiled
from pyest.models import Model
from pyest.models.model import names_of
from pyest.models.paced import PACE, SHIFT, clock_inputs, paced
from pyest.models.sampled import SampledModel, with_jacobian
from pyest.models.schedule import even_steps, true_steps
from pyest.symbolic import is_finite

_CHUNK = 128


@dataclass(frozen=True)
class Recorded:
    """A log in a model's names and units. Inputs have a value in every row; a missing reading is NaN."""

    times: np.ndarray
    inputs: Mapping[str, np.ndarray]
    readings: Mapping[str, np.ndarray]
    interpolated: Collection[str] = ()
    start_time: float = 0.0  # the model's, at the first row


class Passes:
    """`model.estimated` is the `moving` states and unknowns, then the parameters that are being fitted."""

    def __init__(self, model: Model, moving: int, log: Recorded, sensors: Sequence[str], sample: float) -> None:
        steps = true_steps(log.times, sample, ramps=bool(log.interpolated))
        if not (steps.is_even or model.has_equations):
            steps = even_steps(log.times, sample, divide=True)
        self._sampled: SampledModel = (model if steps.is_even else paced(model)).discretise(steps.dt)
        self._moving, self._sensors, self.compile = moving, list(sensors), False

        known, count = self._sampled.model.known_inputs, len(steps.times)
        columns = {
            name: steps.inputs(values, interpolate=name in log.interpolated)[0] for name, values in log.inputs.items()
        } | clock_inputs(steps.times, steps.dt)
        held = np.column_stack(
            [
                *(columns.get(v.name, np.full(count, v.start)) for v in known),
                np.arange(count) * steps.dt + log.start_time,
            ]
        )
        # A reading sees the inputs of the step before it.
        is_input = np.array([name not in (PACE.name, SHIFT.name) for name in names_of(known)] + [False])
        before = np.where(is_input, np.vstack([held[:1], held[:-1]]), held)
        y = np.column_stack([steps.readings(log.readings.get(name, log.times * np.nan)) for name in sensors])
        shares = columns[PACE.name] * steps.dt / sample
        self.steps, self._seen = count, ~np.isnan(y)
        self.sensor = np.nonzero(self._seen)[1]  # whose each error is
        rows = np.column_stack([y, before, held, shares])
        self._chunks = np.pad(rows, ((0, -count % _CHUNK), (0, 0)), mode="edge").reshape(-1, _CHUNK * rows.shape[1])

    @property
    def is_smooth(self) -> bool:
        """Whether it is plain arithmetic, with no solver's tolerance to disturb a finite difference."""
        return self._sampled.advance.is_a("SXFunction")

    def refine(self) -> bool:
        """Go over to finer integration, if there is any."""
        if self._sampled.refine is None:
            return False
        self._sampled = self._sampled.refine()
        for kernel in ("_simulator", "_filter"):
            vars(self).pop(kernel, None)
        return True

    def simulate(self, start: np.ndarray) -> tuple[np.ndarray, float]:
        """The errors of the model left to itself, and its integration error over what is tolerable."""
        results = self._through(self._simulator, start)
        return results[:, :-1][self._seen], float(results[:, -1].max())

    def filter(self, start: np.ndarray, process: np.ndarray, sensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An extended Kalman filter's innovations and their variances, given those of the noises over one sample."""
        memory = np.concatenate([start, np.zeros(self._moving**2), process, sensor])
        errors, variances = np.hsplit(self._through(self._filter, memory), 2)
        return errors[self._seen], variances[self._seen]

    def _through(self, kernel: Kernel, memory: np.ndarray) -> np.ndarray:
        results = np.empty((len(self._chunks), kernel.results[1].size))
        for chunk, out in zip(self._chunks, results, strict=True):
            memories, out[:] = kernel(memory, chunk)
            memory = memories[-memory.size :]
        return results.reshape(len(self._chunks) * _CHUNK, -1)[: self.steps]

    @cached_property
    def _simulator(self) -> Kernel:
        observe = self._sampled.observe(self._sensors)
        x, row, (y, before, held, _) = self._symbols(observe, len(self._sampled.model.estimated))
        following, error = self._sampled.advance(x, held)
        return self._kernel(x, row, following, ca.vertcat(y - observe(x, before), error))

    @cached_property
    def _filter(self) -> Kernel:
        n, size, observe = self._moving, len(self._sampled.model.estimated), self._sampled.observe(self._sensors)
        ends = np.cumsum([0, n, size - n, n * n, n, len(self._sensors)]).tolist()
        memory, row, (y, before, held, share) = self._symbols(observe, ends[-1])
        prior, fixed, P, process, sensor = ca.vertsplit(memory, ends)
        expected, H = with_jacobian(observe)(ca.vertcat(prior, fixed), before)
        x, P, errors, variances = prior, ca.tril2symm(ca.tril(ca.reshape(P, n, n))), [], []
        for i in range(len(self._sensors)):
            seen, h = is_finite(y[i]), H[i, :n]
            errors.append(ca.if_else(seen, y[i] - expected[i] - h @ (x - prior), 0))
            variances.append(h @ P @ h.T + sensor[i])
            gain = seen * P @ h.T / variances[i]
            x, P = x + gain * errors[i], P - gain @ (h @ P)
        x, _, A = self._sampled.linearised(ca.vertcat(x, fixed), held)
        P = A[:n, :n] @ P @ A[:n, :n].T + ca.diag(share * process)
        following = ca.vertcat(x, ca.vec(ca.tril2symm(ca.tril(ca.densify(P)))), process, sensor)
        return self._kernel(memory, row, following, ca.vertcat(*errors, *variances))

    def _symbols(self, observe: ca.Function, size: int) -> tuple[ca.SX, ca.SX, list[ca.SX]]:
        kind = ca.SX if self.is_smooth and observe.is_a("SXFunction") else ca.MX
        ends = np.cumsum([0, len(self._sensors), observe.size1_in(1), observe.size1_in(1), 1]).tolist()
        row = kind.sym("row", ends[-1])
        return kind.sym("memory", size), row, ca.vertsplit(row, ends)

    def _kernel(self, memory: ca.SX, row: ca.SX, following: ca.SX, results: ca.SX) -> Kernel:
        step = ca.Function("step", [memory, row], [ca.densify(following), ca.densify(results)])
        return Kernel((compiled(step) if self.compile and self._sampled.compilable else step).mapaccum(_CHUNK))
