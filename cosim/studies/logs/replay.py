"""An estimator, one of a scenario's or a user's own, taken through a log at the times of its rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from time import perf_counter
from typing import Any

import numpy as np

from cosim.master.estimation import Wired
from cosim.master.health import describe_faults, show_trajectory
from cosim.progress import blocks, busy
from cosim.scenario.context import Context
from cosim.scenario.options import estimator_method
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.tuning import Tuning
from cosim.studies.logs.log import Log
from cosim.studies.logs.segments import restart_guesses
from cosim.studies.provenance import describe_failures
from cosim.units import Conversion
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.estimators.core.problem import PROCESS_STD
from pyest.estimators.core.samples import Samples
from pyest.models import Model
from pyest.models.model import without_input_noise
from pyest.models.schedule import Schedule, even_steps, nearest_steps, true_steps
from pyest.noise import Gaussian
from pyest.noise.rescaling import over_share

# (a segment of the log, whether it follows another) -> an estimator for it, and the steps that it takes
Builder = Callable[[Log, bool], tuple[Wired, Schedule]]

_ROWS_AT_ONCE = 512
_WORTH_A_NOTE = 0.01  # of a step


class Replay:
    """`columns` are its own in signals.csv: each estimate, then each prediction of a reading, with their deviations."""

    def __init__(self, label: str, method: str, build: Builder, context: Context, log: Log) -> None:
        self.label, self.method, self._build, self._context = label, method, build, context
        self._segments = log.segments()
        self.wired, self._first_steps = build(self._segments[0], False)
        self.predicted = {name: port for name, port in self.wired.record.items() if name in log.readings}
        names = [*self.wired.record, *(f"{name}.predicted" for name in self.predicted)]
        self.columns = [f"{label}.{name}{part}" for name in names for part in ("", ".std")]
        self.seconds, self.step_count, self.rejected, self.smooths = 0.0, 0, 0, False
        self.failures: dict[str, dict[str, Any]] = {}  # by cause, with the log's times
        self.watches = False  # the health of its sensors
        self.faults: list[dict[str, Any]] = []

    @property
    def step_seconds(self) -> float:
        return self.seconds / max(self.step_count, 1)

    def run(self, out: np.ndarray) -> None:
        """Fill `out`, which has a row for each of the log's. A predicted reading has its sensor's noise in it."""
        built = chain([(self.wired, self._first_steps)], (self._build(each, True) for each in self._segments[1:]))
        for log, (wired, steps) in zip(self._segments, built, strict=True):
            own, out = np.split(out, [len(log.times)])
            self._run_segment(log, wired, steps, own)
            self.step_count += len(steps.times)
            self.rejected += wired.driver.rejected
            self.faults += describe_faults(self.label, wired, log.zero) if self.watches else []
            for each in describe_failures(wired.driver.faults.failures):
                first = each | {"count": 0, "first_time": log.zero + each["first_time"]}
                self.failures.setdefault(each["cause"], first)["count"] += each["count"]

    def narrow_to(self, driver: ObjectDriver) -> list[str]:
        """Give up the signals that a user's object turned out not to estimate. Returns their columns."""
        self.predicted = {name: port for name, port in self.predicted.items() if name in driver.offered}
        if not self.predicted:
            self._context.sources.note(f"{self.label} estimates nothing that the log measures, so it has no score.")
        elif not driver.predicts:
            self._context.sources.note(
                f"The predict() of {self.label} returns no prediction, so its last estimate stands for one."
            )
        absent = self.wired.record.keys() - driver.offered
        self.wired = replace(self.wired, record={n: port for n, port in self.wired.record.items() if n not in absent})
        dropped = {
            f"{self.label}.{n}{kind}{part}" for n in absent for kind in ("", ".predicted") for part in ("", ".std")
        }
        return [column for column in self.columns if column in dropped]

    def _run_segment(self, log: Log, wired: Wired, steps: Schedule, out: np.ndarray) -> None:
        driver, samples = wired.driver, _samples(log, wired, steps)
        if (moved := np.abs(log.times[0] + steps.times[steps.rows] - log.times).max()) > _WORTH_A_NOTE * steps.dt:
            self._context.sources.note(
                f"{self.label} can take only equal steps, here of {steps.dt:g} s, so it takes each row of "
                f"{log.path.name} at the nearest, up to {moved:.3g} s off."
            )
        watch, split = [port.name for port in self.predicted.values()], 2 * len(wired.record)
        with busy(f"Preparing {self.label}"):
            driver.set_clock(float(log.times[0] - log.zero), 0)
            driver.timing(samples)
            driver.prepare(len(samples), wired.recorded, watch)
        run = (
            wired.estimator.smoothed if self.smooths and isinstance(wired.estimator, RecursiveEstimator) else driver.run
        )
        for block in [slice(0, len(samples))] if self.smooths else blocks(len(samples), f"Running {self.label}"):
            began = perf_counter()
            track = run(samples[block], wired.recorded, watch)
            self.seconds += perf_counter() - began
            if self.watches:
                show_trajectory(wired, track, samples.u[block], is_first=block.start == 0)
            rows = slice(*np.searchsorted(steps.rows, [block.start, block.stop]))
            # `out` lies column by column, and turning the rows is quick only in pieces that fit the cache.
            for start in range(rows.start, rows.stop, _ROWS_AT_ONCE):
                part = slice(start, min(start + _ROWS_AT_ONCE, rows.stop))
                taken = steps.rows[part] - block.start
                out[part, 0:split:2], out[part, 1:split:2] = track.estimates[taken], track.deviations[taken]
                out[part, split::2] = track.predictions[taken]
                out[part, split + 1 :: 2] = track.prediction_deviations[taken]
        for i, port in enumerate([*wired.record.values(), *self.predicted.values()]):
            if port.conversion != Conversion():
                out[:, 2 * i] = port.conversion.inverse(out[:, 2 * i])
                out[:, 2 * i + 1] /= abs(port.conversion.factor)
        # Of a sensor that the estimator assumes nothing about, the scenario states the noise.
        for i, (name, port) in enumerate(self.predicted.items(), len(wired.record)):
            if port.name not in driver.noise.noises:
                mean, variance = self._context.sensors[name][0].noise.moments(log.times - log.zero)
                out[:, 2 * i] += mean
                out[:, 2 * i + 1] = np.sqrt(out[:, 2 * i + 1] ** 2 + variance)


def from_scenario(spec: EstimatorSpec, context: Context) -> Builder:
    """An estimator for each segment, made for its steps. After the first, it starts unsure of the state."""
    method, options = estimator_method(spec, context.spec.seed)
    tuning, sample, is_free = Tuning(spec, context), context.clock.sample, method.capabilities.uneven_steps

    def build(log: Log, is_restart: bool) -> tuple[Wired, Schedule]:
        def construct(model: Model, *, dt: float, process_noise: Mapping, **keywords: Any) -> RecursiveEstimator:
            exact, names = without_input_noise(model), tuning.names
            if is_restart:
                readings = {names.their_name(n): names.to_theirs(n)(y) for n, y in log.readings.items() if n in names}
                used = {n: y for n, y in readings.items() if n in keywords["sensors"] or not keywords["sensors"]}
                keywords["initial"] = restart_guesses(exact, keywords["initial"], used)
            if steps.dt != dt:
                # The scenario's process noise is for one sample, and the estimator's is for one of its own steps.
                noises = {state.name: Gaussian(PROCESS_STD * state.scale) for state in exact.continuous_states} | dict(
                    process_noise
                )
                process_noise = {name: over_share(noise, steps.dt / dt) for name, noise in noises.items()}
            return method(model, dt=steps.dt, process_noise=process_noise, **keywords)

        ramps = bool(log.interpolated)
        steps = true_steps(log.times, sample, ramps=ramps and is_free)
        if is_free or steps.is_even:
            wired = tuning.wire(tuning.build(construct, options))
            if steps.is_even or not wired.driver.equal_steps_only:
                return wired, steps
        # A method that is designed for one length of step would be misled by empty steps between the rows.
        steps = even_steps(log.times, sample, divide=is_free, ramps=ramps)
        return tuning.wire(tuning.build(construct, options)), steps

    return build


def from_object(wired: Wired, segments: int) -> Builder:
    """A user's own estimator, which goes back to its first guess for each segment."""

    def build(log: Log, is_restart: bool) -> tuple[Wired, Schedule]:
        driver = wired.driver
        if segments > 1:
            driver.reset()
        if driver.equal_steps_only:
            return wired, nearest_steps(log.times, driver.dt)
        return wired, true_steps(log.times, driver.dt, ramps=bool(log.interpolated))

    return build


def _samples(log: Log, wired: Wired, steps: Schedule) -> Samples:
    count = len(steps.times)
    y, (u, seen) = np.full((count, len(wired.sensors)), np.nan), np.full((2, count, len(wired.inputs)), np.nan)
    for column, (name, port) in enumerate(wired.sensors.items()):
        if name in log.readings:
            y[:, column] = port.conversion(steps.readings(log.readings[name]))
    for column, (name, port) in enumerate(wired.inputs.items()):
        if name in log.inputs:
            values = port.conversion(log.inputs[name])
            u[:, column], seen[:, column] = steps.inputs(values, interpolate=name in log.interpolated)
    is_whole = steps.is_even and abs(steps.dt / wired.driver.dt - 1) < 1e-9
    return Samples(
        y, u, None if is_whole else log.times[0] - log.zero + steps.times, seen=seen if log.interpolated else None
    )
