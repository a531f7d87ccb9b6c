"""The rest of a scenario, as an estimator's keys need it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant
from cosim.master.sensors import Sensor
from cosim.scenario.schema import ScenarioSpec, SensorSpec
from cosim.scenario.sources import Sources
from pyest.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Surroundings:
    """What an estimator's keys are read against. `told` holds the inputs that estimators know."""

    spec: ScenarioSpec
    sources: Sources
    clock: Clock
    plant: TruePlant
    sensors: Mapping[str, tuple[Sensor, SensorSpec]]
    told: Mapping[str, np.ndarray]
    hidden: Sequence[str]
    record: Sequence[str]
    in_process: bool

    def require_sensors(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.sensors:
                raise InputError(f'the scenario has no sensor "{name}".{did_you_mean(name, self.sensors)}')
