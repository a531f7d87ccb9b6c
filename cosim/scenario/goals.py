"""What controllers are asked for, from their keys, and the one goal that scores them all."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.master.clock import Clock
from cosim.master.control import BEST_CONSTANT, CONSTANT, Goal
from cosim.places import at
from cosim.scenario.amounts import Scale
from cosim.scenario.names import expand, read_each
from cosim.scenario.plants import PlantSettings
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.schema.controllers import ControllerSpec, LimitSpec, MoveSpec, TrackSpec
from cosim.scenario.signals import make_signal
from cosim.scenario.sources import Sources
from pyest.controllers.base import ModelController
from pyest.controllers.protocol import Controller
from pyest.controllers.task import Limit, Move, Task, Track, within
from pyest.errors import InputError
from pyest.models import Variable

_RESERVED = ("time", "setpoint", CONSTANT, BEST_CONSTANT)


@dataclass(frozen=True)
class GoalReader:
    """Reads goals from the tables of [controllers], or from a user's controller objects."""

    spec: ScenarioSpec
    settings: PlantSettings
    clock: Clock
    sources: Sources

    def goals(self, own: Mapping[str, Controller]) -> dict[str, Goal]:
        """One for each controller. A user's object with no table of its own gets that of the first."""
        found: dict[str, Goal] = {}
        for name in dict.fromkeys([*self.spec.controllers, *own]):
            with at("controllers", name):
                _check_name(name, found)
                keys, controller = self.spec.controllers.get(name), own.get(name)
                if keys and keys.method and name in own:
                    raise InputError(f'the name "{name}" is taken. Choose another, or leave its method out.')
                if isinstance(controller, ModelController):
                    found[name] = self._of_object(controller)
                elif keys:
                    found[name] = self._of_keys(keys)
                elif self.spec.controllers:
                    found[name] = next(iter(found.values()))
                else:
                    raise InputError(f"the scenario does not say what it moves and tracks. Add [controllers.{name}].")
        return found

    def common(self, goals: Mapping[str, Goal]) -> Goal:
        """Each signal counts as the first controller that names it has it."""

        def merged(field: str) -> dict[str, Any]:
            tables = [getattr(goal, field) for goal in goals.values()]
            return {name: next(t[name] for t in tables if name in t) for table in tables for name in table}

        maximised = list(dict.fromkeys(goal.maximize for goal in goals.values() if goal.maximize))
        if len(maximised) > 1:
            with at("controllers"):
                raise InputError(
                    f"one cost scores them all, so they cannot maximise both {' and '.join(maximised[:2])}."
                )
        setpoints, limits = merged("setpoints"), merged("limits")
        for label, goal in goals.items():
            for name, values in goal.setpoints.items():
                if not maximised and not np.array_equal(values, setpoints[name]):
                    self.sources.note(f"{label} has its own set-point for {name}, but is scored on the first one's.")
        for name in [name for name in limits if name not in self.settings.plant.variables]:
            self.sources.note(f'The plant does not show "{name}", so violations of its limit are not counted.')
            del limits[name]
        firsts = {name: next(goal for goal in goals.values() if name in goal.setpoints) for name in setpoints}
        zones = {name: goal.zones[name] for name, goal in firsts.items() if name in goal.zones}
        return Goal(setpoints, merged("weights"), merged("move"), limits, next(iter(maximised), None), zones)

    def gains(self, moved: Iterable[str]) -> dict[str, np.ndarray]:
        """What relative disturbances multiply the moved inputs by."""
        found = {}
        disturbances = expand(self.spec.disturbances, self.settings.plant.inputs)
        for name in (name for name in moved if name in disturbances):
            with at("disturbances", name):
                if not disturbances[name].relative:
                    raise InputError("a controller moves it. For an error on top of that, add relative = true.")
                found[name] = 1 + self._signal(name, disturbances[name], Variable(name, unit="1"))
        return found

    def _of_keys(self, keys: ControllerSpec) -> Goal:
        plant = self.settings.plant
        if keys.maximize is not None:
            with at("maximize"):
                plant.require(keys.maximize)
        elif not keys.track:
            raise InputError("give it a variable to track, or one to maximize.")
        track = read_each("track", keys.track, plant.variables, self._track)
        return Goal(
            {name: np.resize(each.aim, self.clock.count) for name, each in track.items()},
            {name: each.weight or 0.0 for name, each in track.items()},
            read_each("move", keys.move, plant.inputs, self._move),
            read_each("limits", keys.limits, plant.variables, self._limit),
            keys.maximize,
            _zones(track),
        )

    def _of_object(self, controller: ModelController) -> Goal:
        task = Task(controller.model, controller.track, controller.move, controller.limits)
        maximize = getattr(controller, "maximize", None)
        for name in [*task.tracked, *filter(None, [maximize])]:
            self.settings.plant.require(name)
        return Goal(
            dict(zip(task.tracked, task.setpoints(np.arange(self.clock.count)).T, strict=True)),
            dict(zip(task.tracked, task.track_weight.tolist(), strict=True)),
            {name: self._possible(name, move) for name, move in controller.move.items()},
            controller.limits,
            maximize,
            _zones(controller.track),
        )

    def _signal(self, name: str, keys: Any, variable: Variable) -> np.ndarray:
        return make_signal(name, keys, variable, self.clock, self.sources.folder, self.spec.seed).at(self.clock.times())

    def _track(self, name: str, keys: TrackSpec) -> Track:
        variable = self.settings.plant.require(name)
        with at("setpoint"):
            values = None if keys.setpoint is None else self._signal(name, keys.setpoint, variable)
        with at("zone"):
            zone = keys.zone and Scale.of(variable).range(keys.zone)
        return Track(values, _weight(keys, variable, default=variable.scale**-2), zone=zone or None)

    def _move(self, name: str, keys: MoveSpec) -> Move:
        variable = self.settings.plant.require(name)
        scale = Scale.of(variable)
        with at("max_change"):
            change = math.inf if keys.max_change is None else scale.size(keys.max_change)
        low, high = scale.range([keys.min, keys.max])
        return self._possible(name, Move(min=low, max=high, weight=_weight(keys, variable, 0), max_change=change))

    def _possible(self, name: str, move: Move) -> Move:
        plant = self.settings.plant
        variable = plant.require(name)
        plant.check(inputs=[name])
        if name not in plant.inputs or getattr(variable, "type", "real") != "real":
            raise InputError(f'a controller moves real inputs of the plant, and "{name}" is not one.')
        low, high = within(move, variable)
        return replace(move, min=low, max=high)

    def _limit(self, name: str, keys: LimitSpec) -> Limit:
        plant, reference = self.settings.plant, self.settings.reference
        hidden = reference is not None and name in reference and name not in plant.variables
        variable = reference[name] if reference and hidden else plant.require(name)
        low, high = Scale.of(variable).range([keys.min, keys.max])
        limit = Limit(min=low, max=high, hard=keys.hard, probability=keys.probability)
        within(limit, variable)
        return limit


def _zones(track: Mapping[str, Track]) -> dict[str, tuple[float, float]]:
    return {name: each.zone for name, each in track.items() if each.zone is not None}


def _weight(keys: TrackSpec | MoveSpec, variable: Variable, default: float) -> float:
    if keys.per is None:
        return default if keys.weight is None else keys.weight
    with at("per"):
        per = Scale.of(variable).size(keys.per)
        if not 1e-100 < per < 1e100:
            raise InputError(f"must be a positive amount, not {keys.per}.")
    return (1 if keys.weight is None else keys.weight) / per**2


def _check_name(name: str, taken: Iterable[str]) -> None:
    """It becomes a folder's, and some file systems ignore case."""
    if name.casefold() in (*_RESERVED, *map(str.casefold, taken)):
        raise InputError(f'the name "{name}" is taken. Choose another.')
    if not re.fullmatch(r"\w([\w +-]{0,60}[\w+-])?", name) or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name):
        raise InputError("a name must suit a folder: a letter or a digit, and then those, spaces, _, + or -.")
