"""The rest of a scenario, as an estimator's keys need it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant
from cosim.master.sensors import Sensor
from cosim.scenario.schema import ScenarioSpec, SensorSpec
from cosim.scenario.sensors import make_sensors
from cosim.scenario.sources import Sources
from pyest.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Context:
    """What the keys of estimators and controllers are read against.

    told: the inputs that estimators know without a sensor, at every sample.
    hidden: the inputs that are disturbances.
    record: the signals to estimate beyond each model's states, outputs and unknowns.
    max_delay: how late any reading may be, in seconds, whatever its sensor's own delay.
    """

    spec: ScenarioSpec
    sources: Sources
    clock: Clock
    plant: TruePlant
    sensors: Mapping[str, tuple[Sensor, SensorSpec]]
    told: Mapping[str, np.ndarray]
    hidden: Sequence[str]
    record: Sequence[str]
    in_process: bool
    max_delay: float = 0.0

    @classmethod
    def of_run(
        cls,
        spec: ScenarioSpec,
        sources: Sources,
        clock: Clock,
        plant: TruePlant,
        *,
        known: Mapping[str, np.ndarray],
        hidden: Iterable[str],
        wanted: Iterable[str] = (),
        in_process: bool,
    ) -> Self:
        """With the scenario's sensors. Of an input that has one, estimators get the reading and are told nothing."""
        sensors = make_sensors(spec.sensors, plant, clock, sources.folder)
        told = {name: values for name, values in known.items() if name not in sensors}
        return cls(spec, sources, clock, plant, sensors, told, list(hidden), [*wanted, *sensors], in_process)

    def require_usable(self, dt: float, *, is_fresh: bool) -> None:
        """Refuse a user's estimator or controller that was made for another sample time, or has run before."""
        if not np.isclose(dt, self.clock.sample, rtol=1e-9, atol=0):
            raise InputError(f"its dt is {dt:g} s, but the scenario's sample is {self.clock.sample:g} s.")
        if not is_fresh:
            raise InputError("it has been used already. Construct a new one for each run.")

    def require_sensors(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.sensors:
                raise InputError(f'the scenario has no sensor "{name}".{did_you_mean(name, self.sensors)}')
