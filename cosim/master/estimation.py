"""Feeding an estimator, ours or a user's, with what has arrived. It is never handed the truth."""

from __future__ import annotations

import inspect
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cosim.master.sensors import Readings
from cosim.master.translation import Conversions
from cosim.progress import blocks, busy
from cosim.units import Conversion
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.protocol import Estimator, Reading
from pyest.failures import Failure, tally
from pyest.models import Variable

BASELINE = "open-loop"


@dataclass(frozen=True)
class Port:
    """A signal of the scenario, by the name and in the unit that an estimator has for it."""

    name: str
    conversion: Conversion = field(default_factory=Conversion)


@dataclass(frozen=True)
class Wired:
    """An estimator with its sensors, inputs and results, each by the scenario's name."""

    estimator: RecursiveEstimator | Foreign
    sensors: Mapping[str, Port]
    inputs: Mapping[str, Port]
    record: Mapping[str, Port]
    variables: Mapping[str, Variable]  # what is known of the results' units and meaning

    def run(
        self,
        label: str,
        times: np.ndarray,
        readings: Mapping[str, Readings],
        told: Mapping[str, np.ndarray],
        out: np.ndarray,
    ) -> float:
        """Fill `out` with each result's value and deviation, side by side. Returns the mean seconds a step."""
        estimator, count = self.estimator, len(times)
        measurements = np.full((count, len(self.sensors)), np.nan)
        late: dict[int, list[Reading]] = defaultdict(list)
        for column, (name, port) in enumerate(self.sensors.items()):
            sensor = readings[name]
            values, prompt = port.conversion(sensor.values), sensor.arrival == sensor.taken
            measurements[sensor.taken[prompt], column] = values[prompt]
            for row, taken, value in zip(
                *(a[~prompt].tolist() for a in (sensor.arrival, sensor.taken, values)), strict=True
            ):
                late[row].append(Reading(port.name, value, float(times[taken])))

        record = [port.name for port in self.record.values()]
        conversions = Conversions([port.conversion for port in self.record.values()])
        with busy(f"Preparing {label}"):
            estimator.prepare(count, record)
        seconds = 0.0
        for rows in blocks(count, f"Running {label}"):
            inputs = np.full((rows.stop - rows.start, len(self.inputs)), np.nan)
            for column, (name, port) in enumerate(self.inputs.items()):
                if name in told:
                    inputs[:, column] = port.conversion(told[name][rows])
            arriving = (
                {row - rows.start: late[row] for row in range(rows.start, rows.stop) if row in late} if late else {}
            )
            began = perf_counter()
            values, deviations = estimator.run(measurements[rows], inputs, record, late=arriving)
            seconds += perf_counter() - began
            out[rows, 0::2], out[rows, 1::2] = conversions.back(values), deviations / np.abs(conversions.factor)
        return seconds / max(count, 1)


class Foreign:
    """Any object with `correct` and `predict`, made to take whole blocks of rows as our own estimators do."""

    def __init__(self, estimator: Estimator, sensors: Sequence[str], inputs: Mapping[str, float], dt: float) -> None:
        """`inputs` gives the value of each until it is first told."""
        for method in ("correct", "predict"):
            if not callable(getattr(estimator, method, None)):
                raise InputError(f"an estimator needs a method {method}(), and {type(estimator).__name__} has none.")
        self._estimator, self._sensors, self._inputs, self._dt = estimator, sensors, dict(inputs), dt
        self._takes_late = "late" in inspect.signature(estimator.correct).parameters
        self._sample = 0
        self.failures: dict[str, Failure] = {}
        self.rejected = 0
        self.offered: set[str] = set()

    def prepare(self, samples: int, record: Sequence[str]) -> None:
        """There is nothing to compile."""

    def run(
        self, measurements: np.ndarray, inputs: np.ndarray, record: Sequence[str], *, late: Mapping[int, list[Reading]]
    ) -> tuple[np.ndarray, np.ndarray]:
        found = np.empty((len(measurements), 2 * len(record)))
        for row, (y, u) in enumerate(zip(measurements.tolist(), inputs.tolist(), strict=True)):
            estimate = self.correct(dict(zip(self._sensors, y, strict=True)), late=late.get(row, []))
            found[row] = self.results(estimate, record)
            self.predict(dict(zip(self._inputs, u, strict=True)))
        return found[:, 0::2], found[:, 1::2]

    def correct(self, measurement: dict[str, float], *, late: list[Reading]) -> Mapping[str, float]:
        if late and self._takes_late:
            return self._estimator.correct(measurement, late=late)  # type: ignore[call-arg]
        for reading in sorted(late, key=lambda reading: -reading.taken):
            if math.isnan(measurement[reading.sensor]):
                measurement[reading.sensor] = reading.value
        return self._estimator.correct(measurement)

    def results(self, estimate: Mapping[str, float], record: Sequence[str]) -> list[float]:
        """Each value and its deviation, side by side; NaN for what the estimate does not offer."""
        found = [math.nan] * (2 * len(record))
        for column, name in enumerate(record):
            try:
                found[2 * column] = estimate[name]
                self.offered.add(name)
                if hasattr(estimate, "std"):
                    found[2 * column + 1] = estimate.std(name)
            except (KeyError, InputError):
                continue
            if not math.isfinite(found[2 * column]):
                cause = f"its estimate of {name} was not finite"
                tally(self.failures, cause, self._sample * self._dt)
        return found

    def predict(self, inputs: Mapping[str, float]) -> None:
        self._inputs.update({name: new for name, new in inputs.items() if not math.isnan(new)})
        self._estimator.predict(dict(self._inputs))
        self._sample += 1


class Stepwise:
    """What `Wired.run` does, a sample at a time, for a controller that waits on each estimate."""

    def __init__(self, wired: Wired, out: np.ndarray) -> None:
        self.seconds = 0.0
        self._wired, self._out = wired, out
        self._record = [port.name for port in wired.record.values()]
        self._conversions = Conversions([port.conversion for port in wired.record.values()])

    def correct(self, row: int, time: float, arrived: Sequence[Reading]) -> Mapping[str, float]:
        estimator, sensors = self._wired.estimator, self._wired.sensors
        measurement, late = {port.name: math.nan for port in sensors.values()}, []
        for name, value, taken in arrived:
            if (port := sensors.get(name)) and taken == time:
                measurement[port.name] = port.conversion(value)
            elif port:
                late.append(Reading(port.name, port.conversion(value), taken))
        began = perf_counter()
        estimate: Any = estimator.correct(measurement, late=late)
        self.seconds += perf_counter() - began
        if isinstance(estimator, Foreign):
            found = np.array(estimator.results(estimate, self._record))
        else:
            found = np.ravel([(estimate[name], estimate.std(name)) for name in self._record])
        self._out[row, 0::2] = self._conversions.back(found[0::2])
        self._out[row, 1::2] = found[1::2] / np.abs(self._conversions.factor)
        return estimate

    def predict(self, told: Mapping[str, float]) -> None:
        inputs = {port.name: port.conversion(told[name]) for name, port in self._wired.inputs.items() if name in told}
        began = perf_counter()
        self._wired.estimator.predict(inputs)
        self.seconds += perf_counter() - began
