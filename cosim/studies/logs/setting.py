"""A scenario with a log in the place of its plant."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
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
from cosim.studies.logs.columns import TIME, Wanted, check_names, find_columns, read_record, refuse_lack
from cosim.studies.logs.joining import experiments
from cosim.studies.logs.log import Log, make_log
from cosim.tables import Dialect, Source, Table, read_table
from cosim.tables.timestamps import is_timestamp
from pyest.errors import InputError, did_you_mean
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
            with at("data"):
                data, inputs = self._data, [name for name, want in self._wanted.items() if want.is_input]
                self._row_interval = None if data.sample is None else duration("sample", data.sample)
                self._longest_gap = None if data.max_gap is None else duration("max_gap", data.max_gap)
                with at("interpolate"):
                    self._interpolated = expand_list(data.interpolate, inputs)
                    for name in set(self._interpolated) - set(inputs):
                        raise InputError(f'"{name}" is not a known input.{did_you_mean(name, inputs)}')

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

    def read(self, sources: Sequence[Source], mapping: Mapping[str, str]) -> list[Log]:
        """A log for each experiment. `mapping` is the column of each signal, where the user names it."""
        mapping = {TIME if name.lower() == TIME else name: column for name, column in mapping.items()}
        with within("--map"):
            check_names(list(mapping), self._wanted)
        data, wanted, note = self._data, self._wanted, self.sources.note
        tables = self._tables(sources, mapping)
        columns = [find_columns(table, wanted, data, mapping) for table in tables]
        stated = {**data.columns, **mapping}
        lacking = [name for name in wanted if stated.get(name) != "" and not any(name in each for each in columns)]
        for name in lacking:
            if wanted[name].is_required or name in mapping:
                raise refuse_lack(tables[0], name, stated.get(name), is_mapped=name in mapping)
        variables = [name for name in self.plant.variables if name not in wanted and name != TIME]
        records = [read_record(*each, wanted, data, lacking, variables) for each in zip(tables, columns, strict=True)]

        logs = []
        for group in experiments(records, wanted, note) if data.join else [[record] for record in records]:
            has = {name for record in group for name in record.series}
            for name, want in wanted.items():
                if want.is_input and want.is_required and name not in has and stated.get(name) != "":
                    table = next(table for table in tables if table.path == group[0].path)
                    raise refuse_lack(table, name, stated.get(name), is_mapped=name in mapping)
            logs.append(self._completed(make_log(group, wanted, self._interpolated, self._longest_gap, note)))
        return logs

    def _tables(self, sources: Sequence[Source], mapping: Mapping[str, str]) -> list[Table]:
        data = self._data
        time = mapping.get(TIME, data.columns.get(TIME))
        keys = data.model_dump(include={each.name for each in fields(Dialect)} - {"sample"})
        sample = self._row_interval or (self.sample if time == "" else None)
        dialect = Dialect(time, data.units.get(TIME, ""), sample, **keys)
        names = [*self._wanted, *data.columns.values(), *mapping.values()]
        tables = [read_table(source, dialect, wanted=names, note=self.sources.note) for source in sources]
        if len(tables) > 1:
            # Files of different makers call their times differently, and only dates set them against each other.
            if time and any(table.find(time) for table in tables):
                untimed = replace(dialect, time=None)
                tables = [table if table.find(time) else replace(table, dialect=untimed) for table in tables]
            if len({is_timestamp(table.time_column.first) for table in tables}) > 1:
                tables = [table.dated() for table in tables]
        return tables

    def _completed(self, log: Log) -> Log:
        for name, want in self._wanted.items():
            if want.is_input and name not in log.inputs:
                value = self._constants.get(name)
                if value is not None:
                    log.inputs[name] = np.full(len(log.times), value)
                taken = "its default" if value is None else f"{value:g} {want.variable.unit}".rstrip()
                self.sources.note(f'{log.path.name}: there is no column for "{name}", so it is held at {taken}.')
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
                    scale = Scale.of(plant.require(name))
                    if signal.constant is not None:
                        constants[name] = scale.value(signal.constant)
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
