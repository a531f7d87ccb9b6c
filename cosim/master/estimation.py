"""Feeding an estimator, ours or a user's, with what has arrived. It is never handed the truth."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter

import numpy as np

from cosim.master.sensors import Readings
from cosim.master.translation import Conversions
from cosim.progress import blocks, busy
from cosim.units import Conversion
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.driver import Driver
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.samples import Samples
from pyest.estimators.core.subclass_driver import outer_driver_of
from pyest.health import SensorMonitor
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

    estimator: RecursiveEstimator | ObjectDriver
    sensors: Mapping[str, Port]
    inputs: Mapping[str, Port]
    record: Mapping[str, Port]
    variables: Mapping[str, Variable]  # what is known of the results' units and meaning
    monitor: SensorMonitor | None = None  # of its sensors' health
    excludes: bool = False  # whether its driver shows each reading to that, and leaves a sick sensor's out

    @cached_property
    def driver(self) -> Driver:
        return self.estimator if isinstance(self.estimator, ObjectDriver) else outer_driver_of(self.estimator)

    @cached_property
    def recorded(self) -> list[str]:
        """The estimator's own names for the results."""
        return [port.name for port in self.record.values()]

    def inputs_of(self, told: Mapping[str, float]) -> np.ndarray:
        """One row of its inputs, with NaN for those that are not told."""
        return np.array([port.conversion(told[name]) if name in told else np.nan for name, port in self.inputs.items()])

    def write(self, values: np.ndarray, deviations: np.ndarray, out: np.ndarray) -> None:
        """Each result's value and deviation, side by side and in the scenario's unit."""
        out[..., 0::2], out[..., 1::2] = self._conversions.back(values), np.abs(deviations / self._conversions.factor)

    def run(
        self,
        label: str,
        times: np.ndarray,
        readings: Mapping[str, Readings],
        told: Mapping[str, np.ndarray],
        started: Mapping[str, float],
        out: np.ndarray,
        predictions: np.ndarray | None,
    ) -> float:
        """Fill `out`, and return the mean seconds a step. `started` has the inputs before t = 0 that are not u(0).

        predictions: to fill with each reading's predicted value and deviation, in the estimator's own unit.
        """
        driver, count = self.driver, len(times)
        y, u = np.full((count, len(self.sensors)), np.nan), np.full((count, len(self.inputs)), np.nan)
        late: dict[int, list[Reading]] = defaultdict(list)
        for column, (name, port) in enumerate(self.sensors.items()):
            sensor = readings[name]
            values, prompt = port.conversion(sensor.values), sensor.arrival == sensor.taken
            y[sensor.taken[prompt], column] = values[prompt]
            for row, taken, value in zip(
                *(a[~prompt].tolist() for a in (sensor.arrival, sensor.taken, values)), strict=True
            ):
                late[row].append(Reading(port.name, value, float(times[taken])))
        for column, (name, port) in enumerate(self.inputs.items()):
            if name in told:
                u[:, column] = port.conversion(told[name][:count])
        samples = Samples(y, u, late=late, seen=self.inputs_of(started)[None])

        watch, seconds = () if predictions is None else driver.sensors, 0.0
        with busy(f"Preparing {label}"):
            driver.prepare(count, self.recorded, watch)
        for rows in blocks(count, f"Running {label}"):
            began = perf_counter()
            track = driver.run(samples[rows], self.recorded, watch)
            seconds += perf_counter() - began
            self.write(track.estimates, track.deviations, out[rows])
            if predictions is not None:
                predictions[:, rows] = track.predictions, track.prediction_deviations
        return seconds / max(count, 1)

    @cached_property
    def _conversions(self) -> Conversions:
        return Conversions([port.conversion for port in self.record.values()])


class Stepwise:
    """What `Wired.run` does, in two halves a sample, for a controller that acts between them."""

    def __init__(self, wired: Wired, out: np.ndarray, predictions: np.ndarray | None) -> None:
        self.seconds, self._wired, self._out, self._predictions = 0.0, wired, out, predictions
        self._columns = {name: column for column, name in enumerate(wired.sensors)}
        wired.driver.prepare(len(out))

    def hold(self, told: Mapping[str, float]) -> None:
        self._wired.driver.hold(self._wired.inputs_of(told))

    def correct(self, row: int, time: float, arrived: Sequence[Reading]) -> Mapping[str, float]:
        wired, driver = self._wired, self._wired.driver
        y, late = np.full(len(self._columns), np.nan), []
        for name, value, taken in arrived:
            if (port := wired.sensors.get(name)) and taken == time:
                y[self._columns[name]] = port.conversion(value)
            elif port:
                late.append(Reading(port.name, port.conversion(value), taken))
        if self._predictions is not None and y.size:
            self._predictions[:, row] = driver.expected(y)
        began = perf_counter()
        driver.correct(y, late)
        estimate = driver.estimate()
        self.seconds += perf_counter() - began
        values, deviations = driver.read(wired.recorded)
        wired.write(values, deviations, self._out[row])
        return estimate

    def predict(self, told: Mapping[str, float]) -> None:
        self.hold(told)
        began = perf_counter()
        self._wired.driver.predict()
        self.seconds += perf_counter() - began
