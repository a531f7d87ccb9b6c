"""A scenario's plant and its noisy, late sensors, a sample at a time and without an end."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cosim.master.clock import Clock
from cosim.master.loop import Experiment
from cosim.master.sensors import Sensor
from cosim.scripting.plant import Plant


class Simulation:
    """After `stop`, the inputs hold and the noise goes on. An input that is written holds from the next sample."""

    def __init__(self, experiment: Experiment, plant: Plant) -> None:
        self.plant, self.index, self._experiment = plant, 0, experiment
        self._errors = {sensor.name: _errors(sensor, experiment) for sensor in experiment.sensors}
        self._next = {name: next(errors) for name, errors in self._errors.items()}
        self._on_the_way: dict[int, list[tuple[str, float, int]]] = defaultdict(list)
        self._written: dict[str, float] = {}
        self._frozen: dict[tuple[str, float], float] = {}

    def asked(self, name: str) -> float:
        """An input as a control system knows it, without any error of its actuator."""
        if name in self._written:
            return self._written[name]
        return self._now(self._experiment.told[name]) if name in self._experiment.told else self.plant[name]

    def advance(self, written: Mapping[str, float]) -> None:
        self.plant.step(self._experiment.clock.sample)
        self.index += 1
        self._written |= written
        if self._written:
            self.plant.set({name: self._delivered(name, value) for name, value in self._written.items()})

    def measure(self) -> list[tuple[str, float, int]]:
        """The readings that arrive at this sample, each with the sample of its taking, oldest first."""
        for sensor in self._experiment.sensors:
            taken, arrival, error = self._next[sensor.name]
            if taken == self.index:
                if arrival is not None:
                    value = float(sensor.show(np.array(self.plant[sensor.name]), error))
                    time = taken * self._experiment.clock.sample
                    for fault in (each for each in sensor.faults if each.kind == "frozen" and each.holds(time)):
                        value = self._frozen.setdefault((sensor.name, fault.start), value)
                    self._on_the_way[arrival].append((sensor.name, value, taken))
                self._next[sensor.name] = next(self._errors[sensor.name])
        return self._on_the_way.pop(self.index, [])

    def _delivered(self, name: str, value: float) -> float:
        """A relative disturbance on an input scales whatever is asked of it."""
        experiment, variable = self._experiment, self.plant.variables[name]
        if experiment.control and name in experiment.control.gains:
            value *= self._now(experiment.control.gains[name])
        elif name in experiment.told and (told := self._now(experiment.told[name])):
            value *= self._now(experiment.inputs[name]) / told
        return min(max(value, variable.min), variable.max)

    def _now(self, values: np.ndarray) -> float:
        return float(values[min(self.index, len(values) - 1)])


def _errors(sensor: Sensor, experiment: Experiment) -> Iterator[tuple[int, int | None, float]]:
    """For each reading, the samples of its taking and of its arrival, and its error. One that drops out never arrives.

    They are drawn for the length of a run at a time, and the first lap's are a run's own.
    """
    clock = experiment.clock
    length = math.ceil(clock.count / sensor.every) * sensor.every
    longer = Clock((length + 1) * clock.sample + sensor.delay[1], clock.sample)
    for lap in itertools.count():
        past = lap * length * clock.sample
        faults = tuple(replace(each, start=each.start - past, end=each.end - past) for each in sensor.faults)
        drifted = replace(sensor, bias=sensor.bias + sensor.drift * past, faults=faults)
        drawn = drifted.draw(longer, experiment.seed + lap * 2**32)
        kept = dict(
            zip(drawn.taken.tolist(), zip(drawn.arrival.tolist(), drawn.values.tolist(), strict=True), strict=True)
        )
        for taken in range(0, length, sensor.every):
            arrival, error = kept.get(taken, (None, math.nan))
            yield lap * length + taken, None if arrival is None else lap * length + arrival, error
