"""What all of our estimators share. A method supplies its two steps; the rest is here."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core import saved_state
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.estimate import Estimate, Readout
from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.problem import Guess, Problem
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.recursion import Method
from pyest.estimators.core.samples import Samples
from pyest.estimators.core.steps import Steps
from pyest.estimators.core.trajectory import Trajectory
from pyest.failures import Failure
from pyest.former_names import respell_options
from pyest.models.model import Model, names_of, require_model
from pyest.noise import Noise
from pyest.options import Compile, require_compile, require_number, require_sample_time
from pyest.signals import Signals, Table

_ROWS_AT_ONCE = 4096
# A step tries its signals as they come, and checks them only if that fails: checking takes longer than the step.
_NEEDS_CHECKING = (KeyError, TypeError, ValueError, AttributeError)


@dataclass(eq=False, repr=False)
class RecursiveEstimator(ABC):
    """An estimator on a model, sampled every `dt` seconds.

    sensors: each measured variable, with the noise that is assumed on it.
    initial: first guesses. A state left out starts at the model's value, with a deviation of 1% of its nominal.
    process_noise: added to states at each sample. A state left out gets a deviation of 0.01% of its nominal.
    bounds: (lower, upper), in place of the model's own. None is an open end.
    wrap: the period of each sensor that wraps, as an angle does. One that is a mod or an atan2 in the model needs none.
    max_delay: how late, in seconds, a reading may be.
    gate: reject readings more than this many standard deviations from their prediction, and count them in `rejected`.
    compile: whether to compile the steps to C. "auto" does so once the number of samples pays for it.
    """

    capabilities: ClassVar[Capabilities] = Capabilities()
    _method: ClassVar[str] = ""  # its name in messages, in the place of the class's

    model: Model
    _: KW_ONLY
    dt: float
    sensors: Mapping[str, Noise]
    initial: Mapping[str, Guess] | None = None
    process_noise: Mapping[str, Noise] | None = None
    bounds: Mapping[str, tuple[float, float]] | None = None
    wrap: Mapping[str, float] | None = None
    max_delay: float = 0.0
    gate: float | None = None
    compile: Compile = "auto"

    def __post_init__(self) -> None:
        self._given = {each.name: getattr(self, each.name) for each in fields(self)}
        require_model(self.model)
        respell_options(self)
        require_compile(self.compile)
        for option in ("max_delay", *["gate"] * (self.gate is not None)):
            require_number(option, getattr(self, option))
        if self.gate is not None and not self.gate > 0:
            raise InputError(f"gate: must be a positive number of standard deviations, not {self.gate:g}.")
        if not 0 <= self.max_delay < math.inf:
            raise InputError(f"max_delay: must be zero or positive, not {self.max_delay:g}.")
        self._check_options()
        require_sample_time(self.dt)
        self.model = self.model.at_sample(self.dt)
        tables = self.initial or {}, self.process_noise or {}, self.bounds or {}, self.wrap
        problem = self._problem = Problem(self.model, self.dt, self.sensors, *tables)
        self._check_capabilities(problem)
        self.own_signals = self._own_signals(problem)
        method = Method(self._first_memory(problem), self._steps, self._explain, self.compile, self._calls_a_sample())
        readout = Readout(problem, self.own_signals)
        driver = self._driver = MethodDriver(method, readout, max_delay=self.max_delay, gate=self.gate)
        if not (self.capabilities.uneven_steps and problem.sampled.vary):
            subject = self.model.name if self.capabilities.uneven_steps else self._name
            driver.equal_steps_only = f"{subject} can take only equal steps"
        # From here on, `sensors` is only their names.
        self.sensors, self.inputs = driver.sensors, driver.inputs  # type: ignore[assignment]
        self._known = Signals("estimator", "known input", self.inputs, ignored=self.model.unknown)
        self._sensor_index = {name: i for i, name in enumerate(self.sensors)}
        self._input_index = {name: i for i, name in enumerate(self.inputs)}

    @property
    def _name(self) -> str:
        return self._method or type(self).__name__

    def _check_capabilities(self, problem: Problem) -> None:
        can, model, name = self.capabilities, self.model, self._name
        if self.gate is not None and not can.covariance:
            raise InputError(f"gate: {name} has no covariance to judge a reading by. Leave it out, or use ekf.")
        is_correlated = problem.sensor_noise.correlation is not None or problem.process_correlation is not None
        for has, able, lack in (
            (is_correlated, can.correlated_noise, "takes all noises as independent, but some here are correlated"),
            (model.period, can.discrete_time, f"needs derivatives in time, but {model.name} is in discrete time"),
            (model.has_delays, can.discrete_time, f"needs derivatives in time, but {model.name} has dead time"),
            (model.has_events, can.events, f"cannot follow the events of {model.name}"),
            (not model.has_equations, can.black_box, f"needs a model's equations, but {model.name} is a black box"),
        ):
            if has and not able:
                raise InputError(f"{name} {lack}. Use ekf.")

    def _check_options(self) -> None:  # noqa: B027
        """Refuse bad values of the method's own options. This comes before anything is built."""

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
        return self._driver.faults.failures

    @property
    def rejected(self) -> int:
        """How many readings the gate has rejected so far."""
        return self._driver.rejected

    def correct(self, measurement: Mapping[str, float], *, late: Sequence[Reading] = ()) -> Estimate:
        """Use y(k) to turn x(k|k-1) into x(k|k). A sensor that is NaN, None or left out has no reading.

        `late` readings count at the sample at which they were taken, as if they had never been late.
        """
        driver, index = self._driver, self._sensor_index
        recursion = driver.recursion
        y = recursion.y
        try:
            if len(measurement) < len(index):
                y.fill(np.nan)
            for name, value in measurement.items():
                y[index[name]] = value
        except _NEEDS_CHECKING:
            return RecursiveEstimator.correct(self, driver.readings.sample(measurement), late=late)
        quick = recursion.quick_correct
        if late or not (driver.is_plain and quick and quick.take()):
            driver.correct(y, late)
        return driver.estimate()

    def predict(self, inputs: Mapping[str, float] | None = None, *, dt: float | None = None) -> None:
        """Use u(k) to turn x(k|k) into x(k+1|k). An input that is NaN, None or left out keeps its last value.

        A value for an input that the model has as unknown is ignored.
        dt: the seconds until the next reading, if not one sample. The process noise's variance goes with that.
        """
        if dt is not None:
            self._driver.check_step(dt)
        if inputs is not None:
            context, index = self._driver.context, self._input_index
            before = context.tolist()
            try:
                for name, value in inputs.items():
                    place, number = index[name], float(value)
                    if number == number:
                        context[place] = number
            except _NEEDS_CHECKING:
                context[:] = before
                return RecursiveEstimator.predict(self, self._known.sample(inputs), dt=dt)
        return self._driver.predict(dt)

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """Do now what `run` would otherwise do on the way, such as compiling if this many samples pay for it."""
        self._driver.prepare(samples, record)

    @property
    def is_fresh(self) -> bool:
        return self._driver.sample == 0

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

        A reading sees the inputs of the row before. An estimator's very first sees those of its own row.
        """
        y = self._driver.readings.table(measurements)
        u = self._known.table({} if inputs is None else inputs, rows=len(y))
        if len(y) != len(u):
            raise InputError(f"There are {len(y)} rows of readings but {len(u)} of inputs. Give one of each a sample.")
        track = self._driver.run(Samples(y, u, late=late or {}), self._recorded(record, self._problem.names))
        return track.estimates, track.deviations

    def filter(self, log: Any, record: Sequence[str] | None = None) -> Trajectory:
        """x(k|k) for each row of a DataFrame, starting from where the estimator is now. It is left there.

        log: has a `time` column or index, in seconds or as timestamps, evenly spaced or not, and a column for each
            sensor. A known input with no column keeps its value, and other columns are ignored.
        record: the variables to estimate. Left out, they are the states, the unknowns, the outputs and the sensors.
        """

        def in_blocks(samples: Samples, *names: Any, **options: Any) -> Trajectory:
            self._driver.timing(samples)
            self._driver.recursion.expect(len(samples))
            blocks = (samples[start : start + _ROWS_AT_ONCE] for start in range(0, len(samples), _ROWS_AT_ONCE))
            return Trajectory.joined([self._driver.run(block, *names, **options) for block in blocks])

        return self._on_log(in_blocks, log, record)

    def smooth(self, log: Any, record: Sequence[str] | None = None) -> Trajectory:
        """As `filter`, but each row's estimate uses the whole log. The innovations are still the filter's."""
        return self._on_log(self.smoothed, log, record)

    def smoothed(self, samples: Samples, record: Sequence[str], watch: Sequence[str], **options: Any) -> Trajectory:
        """What the driver's `run` gives, with x(k|N) for x(k|k). No step may be longer than `LONGEST_STEP`."""
        raise InputError(f"{self._name} has no smoother. Use a Kalman filter, or filter() in the place of smooth().")

    def save_state(self) -> str:
        """All that it has learnt and counted so far, as JSON text for `load_state`."""
        return saved_state.save(self._driver, type(self).__name__)

    def load_state(self, state: str | bytes) -> None:
        """Go on exactly where the estimator that saved this was. A state that does not fit changes nothing."""
        saved_state.load(self._driver, type(self).__name__, state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Built again, since CasADi's buffers cannot be copied."""
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update(vars(self) | self._given)
        other.__post_init__()
        other.load_state(self.save_state())
        return other

    def _recorded(self, record: Sequence[str] | None, usual: Sequence[str]) -> Sequence[str]:
        if record is None or isinstance(record, str):
            return usual if record is None else [record]
        names = list(record) if isinstance(record, Iterable) else [record]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"record: must be a list of names, not {record!r}.")
        return names

    def _on_log(self, run: Callable[..., Trajectory], log: Any, record: Sequence[str] | None) -> Trajectory:
        from pyest.estimators.core.dataframes import samples_of

        driver, before = self._driver, self.save_state()
        model = self.model
        usual = dict.fromkeys(
            [*names_of(model.declared_states), *model.unknown, *model.outputs, *self.sensors, *self.own_signals]
        )
        samples, rows, index = samples_of(log, driver)
        try:
            driver.faults.failures.clear()
            likelihood = self.capabilities.covariance and bool(self.sensors)
            track = run(samples, self._recorded(record, [*usual]), driver.sensors, likelihood=likelihood)
            return replace(track.at(rows), index=index, failures=copy.deepcopy(self.failures))
        finally:
            self.load_state(before)


def driver_of(estimator: RecursiveEstimator) -> MethodDriver:
    """For the parts of Plantloop that take an estimator through samples, or turn it into C."""
    return estimator._driver
