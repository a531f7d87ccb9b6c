"""One of a scenario's estimators, taken through a log at the times of its rows."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from time import perf_counter
from typing import Any, cast

import numpy as np

from cosim.master.estimation import Port
from cosim.progress import blocks, busy
from cosim.scenario.context import Context
from cosim.scenario.options import estimator_method
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.tuning import Tuning
from cosim.studies.logs.log import Log
from cosim.studies.logs.segments import restart_guesses
from cosim.studies.provenance import describe_failures
from cosim.units import Conversion
from pyest.estimators import RecursiveEstimator, method_class
from pyest.estimators.core.base import workings_of
from pyest.estimators.core.problem import PROCESS_STD
from pyest.estimators.core.whole_log import WholeLog
from pyest.estimators.observers.design.base import Observer
from pyest.models import Model
from pyest.models.model import without_input_noise
from pyest.models.paced import PACE, SHIFT, clock_inputs, linearised, paced
from pyest.models.schedule import even_steps, true_steps
from pyest.noise import Gaussian
from pyest.noise.rescaling import over_share

_ROWS_AT_ONCE = 512
_WORTH_A_NOTE = 0.01  # of a step


class Replay:
    """`columns` are its own in signals.csv: each estimate, then each prediction of a reading, with their deviations.

    Each later segment of the log has an estimator of its own, which starts unsure of the state: `is_restart`.
    """

    def __init__(
        self, label: str, spec: EstimatorSpec, context: Context, log: Log, *, is_restart: bool = False
    ) -> None:
        log, *self._later = log.segments()
        self.label, self.method, self._log, self._context = label, spec.method, log, context
        self._spec, self._is_restart = spec, is_restart
        self._class, options = estimator_method(spec, context.spec.seed)

        model = self._schedule(Tuning(spec, context).model)
        variables = {**context.plant.variables, PACE.name: PACE, SHIFT.name: SHIFT}
        tuning = Tuning(spec, replace(context, plant=replace(context.plant, variables=variables)), model)
        self._names = tuning.names
        self.wired = tuning.wire(tuning.build(self._construct, options))
        self.estimator = cast(RecursiveEstimator, self.wired.estimator)
        self.predicted = {name: port for name, port in self.wired.record.items() if name in log.readings}
        names = [*self.wired.record, *(f"{name}.predicted" for name in self.predicted)]
        self.columns = [f"{label}.{name}{part}" for name in names for part in ("", ".std")]
        self.seconds, self.step_count, self.rejected = 0.0, 0, 0
        self.failures: dict[str, dict[str, Any]] = {}  # by cause, with the log's times

    @property
    def step_seconds(self) -> float:
        return self.seconds / max(self.step_count, 1)

    def run(self, out: np.ndarray) -> None:
        """Fill `out`, which has a row for each of the log's. A predicted reading has its sensor's noise in it."""
        later = (Replay(self.label, self._spec, self._context, each, is_restart=True) for each in self._later)
        for replay in chain([self], later):
            own, out = np.split(out, [len(replay._log.times)])
            self.seconds += replay._run_segment(own)
            self.step_count += len(replay.steps.times)
            self.rejected += replay.estimator.rejected
            for each in describe_failures(replay.estimator.failures):
                first = each | {"count": 0, "first_time": replay._time_of(each["first_time"])}
                self.failures.setdefault(each["cause"], first)["count"] += each["count"]

    def _run_segment(self, out: np.ndarray) -> float:
        """Returns the seconds that its steps took."""
        steps, log, wired = self.steps, self._log, self.wired
        ports = [*wired.record.values(), *self.predicted.values()]
        names, count = [port.name for port in ports], len(steps.times)
        with busy(f"Preparing {self.label}"):
            record, expected = names[: len(wired.record)], names[len(wired.record) :]
            whole = WholeLog(workings_of(self.estimator), record, expected)
            whole.prepare(count)
        readings = np.full((count, len(wired.sensors)), np.nan)
        for column, (name, port) in enumerate(wired.sensors.items()):
            if name in log.readings:
                readings[:, column] = port.conversion(steps.readings(log.readings[name]))
        (inputs, before), seconds = self._inputs(), 0.0

        for block in blocks(count, f"Running {self.label}"):
            began = perf_counter()
            values, deviations = whole.run(readings[block], inputs[block], at_reading=before[block])
            seconds += perf_counter() - began
            rows = slice(*np.searchsorted(steps.rows, [block.start, block.stop]))
            # `out` lies column by column, and turning the rows is quick only in pieces that fit the cache.
            for start in range(rows.start, rows.stop, _ROWS_AT_ONCE):
                part = slice(start, min(start + _ROWS_AT_ONCE, rows.stop))
                taken = steps.rows[part] - block.start
                out[part, 0::2], out[part, 1::2] = values[taken], deviations[taken]
        for i, port in enumerate(ports):
            if port.conversion != Conversion():
                out[:, 2 * i] = port.conversion.inverse(out[:, 2 * i])
                out[:, 2 * i + 1] /= abs(port.conversion.factor)
        for i, (name, port) in enumerate(self.predicted.items(), len(wired.record)):
            mean, variance = self._noise_on(name, port)
            out[:, 2 * i] += mean
            out[:, 2 * i + 1] = np.sqrt(out[:, 2 * i + 1] ** 2 + variance)
        return seconds

    def _time_of(self, own: float) -> float:
        """The log's time for one on the estimator's clock."""
        return float(self._log.times[0] + self.steps.times[min(round(own / self.steps.dt), len(self.steps.times) - 1)])

    def _schedule(self, model: Model) -> Model:
        """Choose the steps, and return the model that takes them."""
        times, sample = self._log.times, self._context.clock.sample
        self.steps = true_steps(times, sample, ramps=bool(self._log.interpolated) and self.method != "uio")
        if self.steps.is_even and not (times[0] != self._log.zero and model.has_equations and model.depends_on_time):
            return model
        if model.has_equations and self.method != "uio":
            return paced(model, only_sampled=issubclass(self._class, Observer))
        # uio reads its unknowns off the change over one step, so empty steps between the rows would mislead it.
        self.steps = steps = even_steps(times, sample, divide=self.method != "uio", ramps=bool(self._log.interpolated))
        if (moved := np.abs(times[0] + steps.times[steps.rows] - times).max()) > _WORTH_A_NOTE * steps.dt:
            self._context.sources.note(
                f"{self.label} can take only equal steps, here of {steps.dt:g} s, so it takes each row of "
                f"{self._log.path.name} at the nearest, up to {moved:.3g} s off."
            )
        return model

    def _construct(self, model: Model, *, dt: float, process_noise: Mapping, **keywords: Any) -> RecursiveEstimator:
        """The scenario's process noise is for one sample, which a step need not be."""
        method, self._assumed = self._class, keywords["sensors"]
        if self._is_restart:
            readings = {
                self._names.their_name(n): self._names.to_theirs(n)(y)
                for n, y in self._log.readings.items()
                if n in self._names
            }
            used = {name: values for name, values in readings.items() if name in self._assumed or not self._assumed}
            keywords["initial"] = restart_guesses(without_input_noise(model), keywords["initial"], used)
        if self.steps.dt != dt:
            exact = without_input_noise(model)
            noises = {state.name: Gaussian(PROCESS_STD * state.scale) for state in exact.states} | dict(process_noise)
            process_noise = {name: over_share(noise, self.steps.dt / dt) for name, noise in noises.items()}
        if self.method == "kf" and PACE.name in model:
            # kf would linearise in the pace as well.
            method, model = method_class("ekf"), linearised(model)
        return method(model, dt=self.steps.dt, process_noise=process_noise, **keywords)

    def _inputs(self) -> np.ndarray:
        """Over each step, and as its reading sees them."""
        steps, log, model = self.steps, self._log, self.estimator.model
        clock = clock_inputs(steps.times + log.times[0] - log.zero, steps.dt)
        inputs = np.empty((2, len(steps.times), len(self.wired.inputs)))
        for column, (name, port) in enumerate(self.wired.inputs.items()):
            if name in log.inputs:
                values = port.conversion(log.inputs[name])
                inputs[:, :, column] = steps.inputs(values, interpolate=name in log.interpolated)
            else:
                inputs[:, :, column] = clock.get(name, model[port.name].start)
        return inputs

    def _noise_on(self, name: str, port: Port) -> tuple[Any, Any]:
        """In the scenario's unit: what the estimator assumes, or else what the scenario states."""
        times = self.steps.rows * self.steps.dt
        if port.name not in self._assumed:
            return self._context.sensors[name][0].noise.moments(times)
        mean, variance = self._assumed[port.name].moments(times)
        return mean / port.conversion.factor, variance / port.conversion.factor**2
