"""One pass of a model through all the steps: left to itself, or in an extended Kalman filter."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.kalman_update import propagate, update
from pyest.estimators.core.wrapping import periods_of, wrapped
from pyest.fitting.records import Steps
from pyest.kernel import Kernel, compiled
from pyest.models import Model
from pyest.models.model import names_of, starts_of
from pyest.models.sampled import SampledModel, with_jacobian

_BLOCK, _LONGEST_CHUNK = 16, 2048  # steps in one call of compiled code, and of a kernel

# (values by name, times, inputs by name, sensors) -> a row of the sensors' values for each time, or NaN if it fails.
# Inputs are held, and a row sees those of the row before.
Simulator = Callable[[Mapping[str, float], np.ndarray, Mapping[str, np.ndarray], Sequence[str]], np.ndarray]


@dataclass(frozen=True)
class Start:
    """At each of `steps`, the state is set to a row of `values`. It is kept within `bounds`, as estimators keep it."""

    steps: np.ndarray
    values: np.ndarray
    bounds: np.ndarray


class Passes:
    """`model.estimated` is the `moving` states and unknowns, then the parameters that are being fitted.

    A pass names its `level` of integration: 0, or how often the model is refined. Threads may share one `Passes`.
    `sensors` has the period of each, or 0 unless it is said to wrap.
    """

    def __init__(
        self, model: Model, moving: int, sensors: Mapping[str, float], sample: float, *, compile: bool
    ) -> None:
        self._model, self._moving, self._sensors = model, moving, dict(sensors)
        self._sample, self._compile = sample, compile
        self._lock, self._local = threading.RLock(), threading.local()
        self._levels: dict[tuple[float, bool], list[SampledModel]] = {}
        self._functions: dict[tuple[Any, ...], ca.Function] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._model, self._moving, self._sensors, self._sample, self._compile)

    def sampled(self, steps: Steps, level: int) -> SampledModel | None:
        """None if there is no such level."""
        with self._lock:
            if (key := (steps.dt, steps.even)) not in self._levels:
                first = self._model.discretise(steps.dt)
                self._levels[key] = [first if steps.even else first.variable]
            levels = self._levels[key]
            while len(levels) <= level and (refine := levels[-1].refine):
                levels.append(refine())
            return levels[level] if level < len(levels) else None

    def is_smooth(self, steps: Steps, level: int) -> bool:
        """Whether it is plain arithmetic, with no solver's tolerance to disturb a finite difference."""
        sampled = self.sampled(steps, level)
        return sampled is not None and sampled.advance.is_a("SXFunction")

    def simulate(self, steps: Steps, level: int, start: Start) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each step: the readings less the model's; the state after it; and its error over what is tolerable."""
        results = self._through(self._simulator, steps, level, start, [])
        return results[:, : len(self._sensors)], results[:, len(self._sensors) : -1], results[:, -1]

    def filter(
        self, steps: Steps, level: int, start: Start, process: np.ndarray, sensor: np.ndarray, first: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Innovations, their variances, and the integration's errors.

        The arguments are variances: of the process noise over one sample, of each sensor, and of each first state.
        """
        results = self._through(self._filter, steps, level, start, [process, sensor, first, np.zeros(self._moving**2)])
        return results[:, : len(self._sensors)], results[:, len(self._sensors) : -1], results[:, -1]

    def _through(
        self,
        build: Callable[[SampledModel], ca.Function],
        steps: Steps,
        level: int,
        start: Start,
        more: list[np.ndarray],
    ) -> np.ndarray:
        count = len(steps)
        kernel, length = self._kernel(build, steps, level)
        memory, (table, resets) = kernel.arguments[0], (each.reshape(length, -1) for each in kernel.arguments[1:])
        memory[:] = np.concatenate([start.values[0], *start.bounds, *more])
        results = np.empty((count + length, kernel.results[1].size // length))
        for first in range(0, count, length):
            own, chosen = steps.table[first : first + length], slice(*start.steps.searchsorted([first, first + length]))
            table[: len(own)], table[len(own) :], resets[:, 0] = own, own[-1], 0
            resets[start.steps[chosen] - first, 0], resets[start.steps[chosen] - first, 1:] = 1, start.values[chosen]
            memories, given = kernel()
            memory[:], results[first : first + length] = memories[-memory.size :], given.reshape(length, -1)
        return results[:count]

    def _kernel(self, build: Callable[[SampledModel], ca.Function], steps: Steps, level: int) -> tuple[Kernel, int]:
        """With its number of steps. A kernel has buffers of its own, so each thread has one."""
        kernels, key = vars(self._local), (build.__name__, steps.dt, steps.even, level)
        if (name := str((key, len(steps)))) not in kernels:
            with self._lock:
                if key not in self._functions:
                    sampled = self.sampled(steps, level)
                    assert sampled is not None
                    step = build(sampled)
                    self._functions[key] = compiled(_chained(step)) if self._compile and sampled.compilable else step
                block = self._functions[key]
                calls = math.ceil(len(steps) / math.ceil(len(steps) / _LONGEST_CHUNK) / block.size2_in(1))
                kernels[name] = Kernel(block.mapaccum(calls)), calls * block.size2_in(1)
        return kernels[name]

    def _simulator(self, sampled: SampledModel) -> ca.Function:
        observe = sampled.observe([*self._sensors])
        arguments, (x, lower, upper), (y, seen, held, dt) = self._symbols(sampled, observe, [])
        x = ca.if_else(arguments[2][0], arguments[2][1:], x)
        following, error = sampled.advance(x, held, *[dt] * sampled.is_variable)
        following = self._clipped(following, lower, upper)
        results = ca.vertcat(
            self._residual(y - observe(x, seen), sampled, observe), following[: self._moving, 0], error
        )
        return ca.Function("step", arguments, [ca.densify(ca.vertcat(following, lower, upper)), ca.densify(results)])

    def _filter(self, sampled: SampledModel) -> ca.Function:
        n, observe = self._moving, sampled.observe([*self._sensors])
        arguments, memory, (y, seen, held, dt) = self._symbols(sampled, observe, [n, len(self._sensors), n, n * n])
        (x, lower, upper, process, sensor, first, P), reset = memory, arguments[2]
        x = ca.if_else(reset[0], reset[1:], x)
        P = ca.tril2symm(ca.tril(ca.densify(ca.if_else(reset[0], ca.diag(first), ca.reshape(P, n, n)))))
        expected, H = with_jacobian(observe)(x, seen)
        new = update(x[:n, 0], P, y, self._residual(y - expected, sampled, observe), H[:, :n], sensor)
        x = self._clipped(ca.vertcat(new.mean, x[n:, 0]), lower, upper)
        x, error, A = sampled.linearised(x, held, *[dt] * sampled.is_variable)
        P = propagate(A[:n, :n], new.covariance, ca.diag(dt / self._sample * process))
        following = ca.vertcat(self._clipped(x, lower, upper), *memory[1:-1], ca.vec(P))
        results = ca.vertcat(new.innovations, new.variances, error)
        return ca.Function("step", arguments, [ca.densify(following), ca.densify(results)])

    def _residual(self, difference: Any, sampled: SampledModel, observe: ca.Function) -> Any:
        shown = periods_of(observe, starts_of(self._model.estimated), sampled.start_context)
        return wrapped(difference, [said or own for said, own in zip(self._sensors.values(), shown, strict=True)])

    def _symbols(self, sampled: SampledModel, observe: ca.Function, more: list[int]) -> tuple[list[Any], ...]:
        """A step's arguments: its memory, its row of the table and its reset. Then the parts of the first two."""
        kind = ca.SX if sampled.advance.is_a("SXFunction") and observe.is_a("SXFunction") else ca.MX
        size, context = len(self._model.estimated), observe.size1_in(1)
        of_memory = np.cumsum([0, size, self._moving, self._moving, *more]).tolist()
        of_row = np.cumsum([0, len(self._sensors), context, context, 1]).tolist()
        memory, row = kind.sym("memory", of_memory[-1]), kind.sym("row", of_row[-1])
        return [memory, row, kind.sym("reset", 1 + size)], ca.vertsplit(memory, of_memory), ca.vertsplit(row, of_row)

    def _clipped(self, x: Any, lower: Any, upper: Any) -> Any:
        """Unlike fmin and fmax, this lets a NaN through."""
        own = x[: self._moving, 0]
        return ca.vertcat(ca.if_else(own < lower, lower, ca.if_else(own > upper, upper, own)), x[self._moving :, 0])


def _chained(step: ca.Function) -> ca.Function:
    """Several steps as one function, since a call into compiled code costs more than a small model's step."""
    first = memory = ca.MX.sym("memory", step.size1_in(0))
    rows, resets = (ca.MX.sym("table", step.size1_in(i), _BLOCK) for i in (1, 2))
    results = []
    for row, reset in zip(ca.horzsplit(rows), ca.horzsplit(resets), strict=True):
        memory, result = step.call([memory, row, reset], False, True)
        results.append(result)
    return ca.Function("steps", [first, rows, resets], [memory, ca.horzcat(*results)])


def _rebuilt(model: Model, moving: int, sensors: Mapping[str, float], sample: float, compile: bool) -> Passes:
    return Passes(model, moving, sensors, sample, compile=compile)


class SimulatedPasses(Passes):
    """For a model that can only be run from its own start, such as an FMU with Co-Simulation only. It has no filter."""

    def __init__(self, model: Model, sensors: Mapping[str, float], simulator: Simulator) -> None:
        self._model, self._sensors, self._run = model, dict(sensors), simulator

    def sampled(self, steps: Steps, level: int) -> None:
        return None

    def simulate(self, steps: Steps, level: int, start: Start) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        names, inputs, parts = names_of(self._model.estimated), names_of(self._model.known_inputs), []
        for values, held in zip(start.values.tolist(), np.split(steps.held, start.steps[1:]), strict=True):
            given = dict(zip(names, values, strict=True)), held[:, -1], dict(zip(inputs, held.T, strict=False))
            parts.append(self._run(*given, [*self._sensors]))
        errors = wrapped(steps.readings - np.vstack(parts), [*self._sensors.values()])
        return errors, np.empty((len(steps), 0)), np.zeros(len(steps))
