"""What all of our estimators share. A method supplies its two steps; the rest is here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators import saved_state
from pyest.estimators.estimate import Estimate, Readout
from pyest.estimators.history import History
from pyest.estimators.problem import Guess, Problem
from pyest.estimators.protocol import Reading
from pyest.estimators.recursion import Failure, Recursion
from pyest.estimators.steps import Steps
from pyest.estimators.whole_log import WholeLog
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.models.model import Model, names_of
from pyest.noise import Noise


class CommonOptions(TypedDict, total=False):
    """The keywords of `RecursiveEstimator`, for a method's `**common`."""

    dt: float
    sensors: Mapping[str, Noise]
    initial: Mapping[str, Guess] | None
    process_noise: Mapping[str, Noise] | None
    bounds: Mapping[str, tuple[float, float]] | None
    max_delay: float
    gate: float | None
    compile: bool | Literal["auto"]


class RecursiveEstimator(ABC):
    """An estimator on a model, sampled every `dt` seconds.

    sensors: each measured variable, with the noise that is assumed on it.
    initial: first guesses. A state left out starts at the model's value, with a deviation of 1% of its nominal.
    process_noise: added to states at each sample. A state left out gets a deviation of 0.01% of its nominal.
    bounds: (lower, upper), in place of the model's own.
    max_delay: how late, in seconds, a reading may be.
    gate: reject readings more than this many standard deviations from their prediction, and count them in `rejected`.
    compile: whether to compile the steps to C. "auto" does so once the number of samples pays for it.
    """

    def __init__(
        self,
        model: Model,
        *,
        dt: float,
        sensors: Mapping[str, Noise],
        initial: Mapping[str, Guess] | None = None,
        process_noise: Mapping[str, Noise] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        max_delay: float = 0.0,
        gate: float | None = None,
        compile: bool | Literal["auto"] = "auto",
    ) -> None:
        if gate is not None and not gate > 0:
            raise InputError(f"gate: must be a positive number of standard deviations, not {gate:g}.")
        if not 0 <= max_delay < math.inf:
            raise InputError(f"max_delay: must be zero or positive, not {max_delay:g}.")
        if compile not in (True, False, "auto"):
            raise InputError(f'compile: must be True, False or "auto", not {compile!r}.')
        problem = self._problem = Problem(model, dt, sensors, initial or {}, process_noise or {}, bounds or {})
        self.model, self.dt, self.rejected = model, dt, 0
        self.sensors, self.inputs = tuple(sensors), tuple(names_of(model.known_inputs))
        self._gate = gate
        self.own_signals = self._own_signals(problem)
        self._readout = Readout(problem, self.own_signals)
        self._recursion = Recursion(
            problem, self._first_memory(problem), self._steps, self._explain, None if compile == "auto" else compile
        )
        depth = math.ceil(max_delay / dt - 1e-9)
        self._history = History(self._recursion, self._gated_correct, depth) if depth else None
        self._log: WholeLog | None = None
        self._sample = 0
        self._y, self._context = self._recursion.y, self._recursion.context
        self._sensor_index = {name: i for i, name in enumerate(self.sensors)}
        self._input_index = {name: i for i, name in enumerate(self.inputs)}

    @abstractmethod
    def _steps(self, problem: Problem) -> Steps:
        """The method itself. It is asked again, with a finer discretisation, if the first proves too coarse."""

    def _first_memory(self, problem: Problem) -> np.ndarray:
        return np.concatenate([problem.first_mean, problem.first_covariance.ravel()])

    def _own_signals(self, problem: Problem) -> tuple[str, ...]:
        """Names for results beyond the model's variables. They stand in the memory right after the covariance."""
        return ()

    def _explain(self, status: int) -> str:
        """What a status of the method's own means, and what it did instead."""
        return f"the step ended with status {status}"

    @property
    def failures(self) -> Mapping[str, Failure]:
        """Each thing that has gone wrong so far, with its `count` and `first_time`."""
        return self._recursion.failures

    def correct(self, measurement: Mapping[str, float], *, late: Sequence[Reading] = ()) -> Estimate:
        """Use y(k) to turn x(k|k-1) into x(k|k). A sensor that is NaN or left out has no reading.

        `late` readings count at the sample at which they were taken, as if they had never been late.
        """
        y, recursion, index = self._y, self._recursion, self._sensor_index
        if len(measurement) < len(index):
            y.fill(np.nan)
        try:
            for name, value in measurement.items():
                y[index[name]] = value
        except KeyError:
            raise self._unknown(name, "sensor", self.sensors) from None
        quick = recursion.quick_correct
        if late or self._history or self._gate or not (quick and quick.take()):
            self._correct(y, late)
        status, recursion.status = recursion.status, "ok"
        return Estimate(self._readout, recursion.memory, self._context, status)

    def predict(self, inputs: Mapping[str, float] | None = None) -> None:
        """Use u(k) to turn x(k|k) into x(k+1|k). An input that is NaN or left out keeps its last value.

        A value for an input that the model has as unknown is ignored.
        """
        context, index = self._context, self._input_index
        for name, value in (inputs or {}).items():
            if name in index:
                if value == value:
                    context[index[name]] = value
            elif name not in self.model.unknown:
                raise self._unknown(name, "known input", self.inputs)
        self._predict()

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """Do now what `run` would otherwise do on the way, such as compiling if this many samples pay for it."""
        self._recursion.expect(samples)
        self._whole_log(record).batch()

    @property
    def is_fresh(self) -> bool:
        return self._sample == 0

    def run(
        self,
        measurements: np.ndarray,
        inputs: np.ndarray,
        record: Sequence[str],
        *,
        late: Mapping[int, Sequence[Reading]] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct and predict for each row, and return the values and the standard deviations of `record`.

        The columns are `self.sensors` and `self.inputs`. `late` maps a row to the late readings that arrive there.
        """
        return self._whole_log(record).run(measurements, inputs, late or {})

    def save_state(self) -> str:
        """All that it has learnt and counted so far, as JSON text for `load_state`."""
        return saved_state.save(self)

    def load_state(self, state: str | bytes) -> None:
        """Go on exactly where the estimator that saved this was. A state that does not fit changes nothing."""
        saved_state.load(self, state)

    def _whole_log(self, record: Sequence[str]) -> WholeLog:
        if self._log is None or self._log.record != tuple(record):
            self._log = WholeLog(self, record)
        return self._log

    def _correct(self, y: np.ndarray, late: Sequence[Reading]) -> None:
        if late:
            y = self._place(late, y.copy())
        self.rejected += (self._history.correct if self._history else self._gated_correct)(y, self._context)

    def _place(self, late: Sequence[Reading], y: np.ndarray) -> np.ndarray:
        past = []
        for sensor, value, taken in late:
            if sensor not in self._sensor_index:
                raise self._unknown(sensor, "sensor", self.sensors)
            age = self._sample - round(taken / self.dt)
            if age < 0 or age > self._sample:
                raise InputError(f"The reading of {sensor} at {taken:g} s is not from 0 to {self._context[-1]:g} s.")
            if age > (self._history.depth if self._history else 0):
                raise InputError(f"The reading of {sensor} is {age * self.dt:g} s late. Raise max_delay to that.")
            if age:
                past.append((age, self._sensor_index[sensor], value))
            else:
                y[self._sensor_index[sensor]] = value
        if past and self._history:
            self.rejected += self._history.insert(past)
        return y

    def _gated_correct(self, y: np.ndarray, context: np.ndarray) -> int:
        rejected = 0
        if self._gate:
            belief = self._recursion.memory[: self._readout.belief_size]
            expected, spread = self._readout.kernel(self.sensors)(belief, context)
            mean, variance = np.array([noise.moments(context[-1]) for noise in self._problem.sensors.values()]).T
            outlying = (y - expected - mean) ** 2 > self._gate**2 * (spread**2 + variance)
            y, rejected = np.where(outlying, np.nan, y), int(outlying.sum())
        self._recursion.correct(y, context)
        return rejected

    def _predict(self) -> None:
        quick = self._recursion.quick_predict
        if self._history:
            self._history.predict(self._context, len(self.sensors))
        elif not (quick and quick.take()):
            self._recursion.predict(self._context)
        self._tick(1)

    def _tick(self, samples: int) -> None:
        self._sample += samples
        self._context[-1] = self._sample * self.dt
        if self._sample >= CALLS_THAT_PAY_FOR_COMPILING:
            self._recursion.expect(self._sample)

    def _unknown(self, name: str, kind: str, names: Sequence[str]) -> InputError:
        return InputError(f'This estimator has no {kind} "{name}".{did_you_mean(name, names)}')
