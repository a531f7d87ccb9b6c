"""Driving one of our methods: the gate, late readings, and the quick paths into its two steps."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.batch import Batch
from pyest.estimators.core.driver import Driver, Extra, Reader
from pyest.estimators.core.estimate import Estimate, Readout
from pyest.estimators.core.late_readings import History
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.recursion import Method, Recursion
from pyest.estimators.core.steps import SymbolicSteps
from pyest.models.sampled import LONGEST_STEP
from pyest.signals import Signals


class ReadingScreen(Protocol):
    """Sees each sample's readings first, and returns those that are to be used."""

    def __call__(self, y: np.ndarray, late: Sequence[Reading]) -> tuple[np.ndarray, Sequence[Reading]]: ...

    def reset(self) -> None: ...

    def save_state(self) -> str: ...

    def load_state(self, state: str) -> None: ...


class MethodDriver(Driver):
    """`belief` is the head of the method's memory, which `readout` reads."""

    def __init__(self, method: Method, readout: Readout, *, max_delay: float, gate: float | None) -> None:
        problem = self.problem = readout.problem
        inputs = {variable.name: variable.start for variable in problem.model.known_inputs}
        super().__init__(list(problem.sensors), inputs, problem.dt, problem.sensor_noise)
        self.recursion, self.readout, self.gate = Recursion(problem, method, self.context, self.faults), readout, gate
        self.readings = Signals("estimator", "sensor", self.sensors)
        self.belief = self.recursion.memory[: readout.belief_size]
        self.depth = math.ceil(max_delay / problem.dt - 1e-9)  # how many whole samples late a reading may be
        self.history = History(self.recursion, self._gated_correct, self.depth, self.dt) if self.depth else None
        self.is_plain = not (self.history or gate)  # whether a sample is no more than the method's two steps
        self.screen: ReadingScreen | None = None
        self._prepared = 0
        self._batches: dict[tuple[Any, ...], Batch] = {}

    def correct(self, y: np.ndarray, late: Sequence[Reading] = ()) -> None:
        if self.screen:
            y, late = self.screen(y, late)
        if late:
            y = self._place(late, y.copy())
        elif self.is_plain and (quick := self.recursion.quick_correct):
            self.recursion.y[:] = y
            if quick.take():
                return
        self.rejected += (self.history.correct if self.history else self._gated_correct)(y, self.context)

    def reader(self, names: Sequence[str], extra: Extra = None) -> Reader:
        return self.readout.kernel(names, extra)

    def estimate(self) -> Estimate:
        status, self.faults.status = self.faults.status, "ok"
        return Estimate(self.readout, self.belief, self.context, status)

    def prepare(self, samples: int, record: Sequence[str] = (), watch: Sequence[str] = ()) -> None:
        """The samples of all runs so far count towards compiling."""
        self._prepared += samples
        self.recursion.expect(self._prepared)
        if record:
            self._batch(self.reader(record), self.reader(watch) if watch else None, samples)

    def allow_uneven_steps(self, dt: float) -> None:
        super().allow_uneven_steps(dt)
        if not self.recursion.is_variable:
            self.recursion.use(self.recursion.level, variable=True)

    def restart(self, time: float = 0.0) -> None:
        super().restart(time)
        self.recursion.memory[:] = self.recursion.first_memory
        if self.history:
            self.history.samples = []
        if self.screen:
            self.screen.reset()

    def reset(self) -> None:
        super().reset()
        self.recursion.use(0, variable=False)

    def is_outlying(self, residual: Any, spread: Any, variance: Any) -> Any:
        """The gate's rule, on numbers or on symbols. `spread` is the deviation of what is expected."""
        assert self.gate
        return residual**2 > self.gate**2 * (spread**2 + variance)

    def _advance(self, dt: float) -> None:
        recursion = self.recursion
        if recursion.is_variable:
            recursion.dt[0] = dt
        if self.history:
            self.history.predict(self.context, dt)
        elif not (recursion.quick_predict and recursion.quick_predict.take()):
            recursion.predict(self.context, dt)
        if self.sample >= recursion.samples_that_pay:
            recursion.expect(self.sample)

    def _batch(self, after: Any, before: Any, samples: int) -> Batch | None:
        recursion = self.recursion
        recursion.expect(self.sample + samples)
        if not (self.is_plain and isinstance(recursion.steps, SymbolicSteps) and samples >= Batch.length):
            return None
        if (key := (recursion.steps, recursion.compiled, after, before)) not in self._batches:
            readouts = after.function, before and before.function
            self._batches = {key: Batch(recursion.steps, recursion.memory, *readouts, recursion.compiled)}
        return self._batches[key]

    @cached_property
    def _expect(self) -> Reader:
        return self.reader(self.sensors)

    def _gated_correct(self, y: np.ndarray, context: np.ndarray) -> int:
        rejected = 0
        if self.gate and self.sensors:
            bias, variance = self.noise.moments_at(context[-1])
            expected, spread = self._expect(self.belief, context)
            outlying = self.is_outlying(self.noise.wrapped(y - expected - bias), spread, variance)
            y, rejected = np.where(outlying, np.nan, y), int(outlying.sum())
        self.recursion.correct(y, context)
        return rejected

    def _place(self, late: Sequence[Reading], y: np.ndarray) -> np.ndarray:
        """Put each reading at the sample nearest to its taking: in the past, or in `y` if that is this one."""
        past, now = [], self.time
        for sensor, value, taken in late:
            ((sensor, value),) = self.readings.sample({sensor: value}).items()
            if not -self.dt / 2 <= taken <= now + self.dt / 2:
                raise InputError(
                    f"The reading of {sensor} at {taken:g} s is not from 0 to {now:g} s. "
                    "Count its time from the estimator's first sample."
                )
            age, time = self.history.nearest(taken, now) if self.history else (0, now)
            if taken < time - (LONGEST_STEP if self.recursion.is_variable else 1) * self.dt / 2:
                raise InputError(f"The reading of {sensor} is {now - taken:g} s late. Raise max_delay to that.")
            if age:
                past.append((age, self.sensors.index(sensor), value))
            else:
                y[self.sensors.index(sensor)] = value
        if past and self.history:
            self.rejected += self.history.insert(past)
        return y
