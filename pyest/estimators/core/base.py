"""What all of our estimators share. A method supplies its two steps; the rest is here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core import saved_state
from pyest.estimators.core.driver import Workings
from pyest.estimators.core.estimate import Estimate, Readout
from pyest.estimators.core.problem import Guess, Problem
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.recursion import Recursion
from pyest.estimators.core.steps import Steps
from pyest.estimators.core.whole_log import WholeLog
from pyest.failures import Failure
from pyest.models.model import Model, names_of
from pyest.noise import Noise
from pyest.options import Compile, require_compile
from pyest.signals import Signals, Table

# A step tries its signals as they come, and checks them only if that fails: checking takes longer than the step.
_NEEDS_CHECKING = (KeyError, TypeError, ValueError, AttributeError)


class CommonOptions(TypedDict, total=False):
    """The keywords of `RecursiveEstimator`, for a method's `**common`."""

    dt: float
    sensors: Mapping[str, Noise]
    initial: Mapping[str, Guess] | None
    process_noise: Mapping[str, Noise] | None
    bounds: Mapping[str, tuple[float, float]] | None
    max_delay: float
    gate: float | None
    compile: Compile


class RecursiveEstimator(ABC):
    """An estimator on a model, sampled every `dt` seconds.

    sensors: each measured variable, with the noise that is assumed on it.
    initial: first guesses. A state left out starts at the model's value, with a deviation of 1% of its nominal.
    process_noise: added to states at each sample. A state left out gets a deviation of 0.01% of its nominal.
    bounds: (lower, upper), in place of the model's own. None is an open end.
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
        compile: Compile = "auto",
    ) -> None:
        if gate is not None and not gate > 0:
            raise InputError(f"gate: must be a positive number of standard deviations, not {gate:g}.")
        if not 0 <= max_delay < math.inf:
            raise InputError(f"max_delay: must be zero or positive, not {max_delay:g}.")
        require_compile(compile)
        problem = self._problem = Problem(model, dt, sensors, initial or {}, process_noise or {}, bounds or {})
        self.model, self.dt = model, dt
        self.sensors, self.inputs = tuple(sensors), tuple(names_of(model.known_inputs))
        self.own_signals = self._own_signals(problem)
        first, calls = self._first_memory(problem), self._calls_a_sample()
        recursion = Recursion(problem, first, self._steps, self._explain, compile, calls)
        self._workings = Workings(recursion, Readout(problem, self.own_signals), max_delay=max_delay, gate=gate)
        self._known = Signals("estimator", "known input", self.inputs, ignored=model.unknown)
        self._log: WholeLog | None = None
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

    def _calls_a_sample(self) -> int:
        """How often a sample evaluates the model. Compiling pays that much sooner."""
        return 1

    def _explain(self, status: int) -> str:
        """What a status of the method's own means, and what it did instead."""
        return f"the step ended with status {status}"

    @property
    def failures(self) -> Mapping[str, Failure]:
        """Each thing that has gone wrong so far, with its `count` and `first_time`."""
        return self._workings.recursion.failures

    @property
    def rejected(self) -> int:
        """How many readings the gate has rejected so far."""
        return self._workings.rejected

    def correct(self, measurement: Mapping[str, float], *, late: Sequence[Reading] = ()) -> Estimate:
        """Use y(k) to turn x(k|k-1) into x(k|k). A sensor that is NaN, None or left out has no reading.

        `late` readings count at the sample at which they were taken, as if they had never been late.
        """
        workings, index = self._workings, self._sensor_index
        recursion = workings.recursion
        y = recursion.y
        try:
            if len(measurement) < len(index):
                y.fill(np.nan)
            for name, value in measurement.items():
                y[index[name]] = value
        except _NEEDS_CHECKING:
            return self.correct(workings.readings.sample(measurement), late=late)
        quick = recursion.quick_correct
        if late or not (workings.is_plain and quick and quick.take()):
            workings.correct(y, late)
        status, recursion.status = recursion.status, "ok"
        return Estimate(workings.readout, workings.belief, workings.context, status)

    def predict(self, inputs: Mapping[str, float] | None = None) -> None:
        """Use u(k) to turn x(k|k) into x(k+1|k). An input that is NaN, None or left out keeps its last value.

        A value for an input that the model has as unknown is ignored.
        """
        if inputs is not None:
            context, index = self._workings.context, self._input_index
            before = context.tolist()
            try:
                for name, value in inputs.items():
                    place, number = index[name], float(value)
                    if number == number:
                        context[place] = number
            except _NEEDS_CHECKING:
                context[:] = before
                return self.predict(self._known.sample(inputs))
        return self._workings.predict()

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """Do now what `run` would otherwise do on the way, such as compiling if this many samples pay for it."""
        self._whole_log(record).prepare(samples)

    @property
    def is_fresh(self) -> bool:
        return self._workings.sample == 0

    def run(
        self,
        measurements: Table,
        inputs: Table | None = None,
        record: Sequence[str] | None = None,
        *,
        late: Mapping[int, Sequence[Reading]] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct and predict for each row, and return the values and the standard deviations, a row for each.

        measurements, inputs: columns by name, as in a DataFrame; or arrays with the columns `sensors` and `inputs`.
        record: the variables to return, one a column. Left out, they are the states and then the unknowns.
        late: for a row, the late readings that arrive there.
        """
        y = self._workings.readings.table(measurements)
        u = self._known.table({} if inputs is None else inputs, rows=len(y))
        if len(y) != len(u):
            raise InputError(f"There are {len(y)} rows of readings but {len(u)} of inputs. Give one of each a sample.")
        names = self._problem.names if record is None else [record] if isinstance(record, str) else record
        return self._whole_log(names).run(y, u, late=late)

    def save_state(self) -> str:
        """All that it has learnt and counted so far, as JSON text for `load_state`."""
        return saved_state.save(self._workings, type(self).__name__)

    def load_state(self, state: str | bytes) -> None:
        """Go on exactly where the estimator that saved this was. A state that does not fit changes nothing."""
        saved_state.load(self._workings, type(self).__name__, state)

    def _whole_log(self, record: Sequence[str]) -> WholeLog:
        if self._log is None or self._log.record != tuple(record):
            self._log = WholeLog(self._workings, record)
        return self._log


def workings_of(estimator: RecursiveEstimator) -> Workings:
    """For the parts of Plantloop that take an estimator through a log, or turn it into C."""
    return estimator._workings
