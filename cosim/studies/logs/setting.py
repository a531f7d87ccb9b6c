"""A scenario with a log in the place of its plant."""

import copy
from collections.abc import Mapping
from typing import NoReturn, Self

import numpy as np

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant
from cosim.places import at, within
from cosim.scenario.amounts import Scale, duration
from cosim.scenario.context import Context
from cosim.scenario.loading import Scenario
from cosim.scenario.names import expand, expand_list
from cosim.scenario.plants import make_plant
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.schema.logs import DataSpec
from cosim.scenario.sensors import make_sensors
from cosim.scenario.sources import Sources
from cosim.studies.logs.columns import TIME, Log, Wanted, check_names, read_log
from cosim.tables import Source
from pyest.errors import InputError
from pyest.models.model import names_of


class Setting:
    """What can be settled before any log is read. The plant only lends its names and units, and never runs."""

    def __init__(self, scenario: Scenario, sources: Sources, *, in_process: bool) -> None:
        self.scenario, self.spec, self.sources = scenario, scenario.spec, sources
        self._in_process, self._data = in_process, scenario.spec.data or DataSpec()
        with within(scenario.label):
            self.sample = duration("sample", self.spec.sample)
            self.plant = plant = self._plant()
            with at("sensors"):
                self._sensors = expand(self.spec.sensors, plant.variables)
                if not self._sensors:
                    raise InputError("there are none. Name what the log measures, as in T1 = { std = 0.1 }.")
                for name in self._sensors:
                    with at(name):
                        plant.require(name)
            with at("record"):
                self._record = [*expand_list(self.spec.record, plant.variables), *self.spec.focus, *self._sensors]
            self._wanted, self._constants = self._signals()
            for key in ("columns", "units"):
                with at("data", key):
                    check_names(list(getattr(self._data, key)), self._wanted)

    @property
    def leading(self) -> tuple[str, EstimatorSpec]:
        """The first estimator, whose model and first guess the baseline and a fit use."""
        return next(iter(self.spec.estimators.items()), ("", EstimatorSpec(method="ekf")))

    def changed_to(self, scenario: Scenario) -> Self:
        """The same models and notes, for a scenario that differs only in its values."""
        other = copy.copy(self)
        other.scenario, other.spec = scenario, scenario.spec
        other._sensors = expand(scenario.spec.sensors, self.plant.variables)
        return other

    def read(self, path: Source, mapping: Mapping[str, str]) -> Log:
        mapping = {TIME if name.lower() == TIME else name: column for name, column in mapping.items()}
        with within("--map"):
            check_names(list(mapping), self._wanted)
        log = read_log(path, self._wanted, self._data, mapping, self.sources.note)
        for name, want in self._wanted.items():
            if want.is_input and name not in log.inputs:
                value = self._constants.get(name)
                if value is not None:
                    log.inputs[name] = np.full(len(log.times), value)
                taken = "its default" if value is None else f"{value:g} {want.variable.unit}".rstrip()
                self.sources.note(f'{path.name}: there is no column for "{name}", so it is held at {taken}.')
        return log

    def context(self, log: Log) -> Context:
        """Each reading counts at the time of its row, so a sensor's `every` and `delay` have no part."""
        clock, prompt = Clock(self.sample, self.sample), {"every": None, "delay": [0.0, 0.0]}
        table = {name: keys.model_copy(update=prompt) for name, keys in self._sensors.items()}
        sensors = make_sensors(table, self.plant, clock, self.sources.folder)
        variables = self.plant.variables
        first = {name: u[:1].clip(variables[name].min, variables[name].max) for name, u in log.inputs.items()}
        return Context(self.spec, self.sources, clock, self.plant, sensors, first, [], self._record, self._in_process)

    def _plant(self) -> TruePlant:
        with at("plant", "model"):
            model = self.spec.plant and self.sources.symbolic(self.spec.plant)
        if not model:
            return make_plant(self.spec, self.sources, Clock(self.sample, self.sample), in_process=False).plant
        inputs, states = names_of(model.inputs), names_of(model.states)
        return TruePlant(model.name, model.variables, inputs, model.outputs, states, model.__getitem__, _never, _never)

    def _signals(self) -> tuple[dict[str, Wanted], dict[str, float]]:
        """What to look for in a log, and the scenario's constant inputs, which stand where a log has no column."""
        plant, constants = self.plant, {}
        with at("disturbances"):
            hidden = expand(self.spec.disturbances, plant.inputs)
        with at("inputs"):
            told = expand(self.spec.inputs, plant.inputs)
            for name, signal in told.items():
                with at(name):
                    unit = plant.require(name).unit
                    if signal.constant is not None:
                        constants[name] = Scale(unit).value(signal.constant)
        wanted = {}
        for name in dict.fromkeys([*plant.inputs, *self._sensors]):
            sought = [
                name in expand(each.unknown, [name, *each.unknown]) for each in self.spec.estimators.values()
            ] or [False]
            is_sensed = name in self._sensors
            is_input = name in plant.inputs and not all(sought) and (is_sensed or name in told or name not in hidden)
            is_reading = is_sensed and (name not in plant.inputs or any(sought))
            if is_input or is_reading:
                is_required = is_sensed or (name in told and name not in constants)
                wanted[name] = Wanted(plant.variables[name], is_input, is_reading, is_required)
        return wanted, constants


def _never(*_: object) -> NoReturn:
    raise AssertionError("On a log the plant is not run.")
