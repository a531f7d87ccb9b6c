"""The true plant, from its keys."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cosim.fmi.dependencies import direct_dependencies
from cosim.fmi.setup import Value
from cosim.master.clock import Clock
from cosim.master.connections import Unit, Wiring
from cosim.master.coupling import coupled_plant
from cosim.master.plants import TruePlant, translated
from cosim.master.systems import plant_of
from cosim.places import at
from cosim.scenario.amounts import Scale, duration, setting
from cosim.scenario.names import elements, expand
from cosim.scenario.noise import make_noise, with_correlations
from cosim.scenario.schema import PlantSpec, ScenarioSpec
from cosim.scenario.sources import Sources, state_aliases
from pyest.errors import InputError, did_you_mean
from pyest.models import Model
from pyest.noise import Noise
from pyest.noise.correlation import correlation_of, renamed

_MOST_STEPS = 100_000


@dataclass
class PlantSettings:
    """`reference` is the Modelica model whose names and units the scenario uses, where the plant is not that model."""

    plant: TruePlant
    reference: Model | None
    values: dict[str, Value] = field(default_factory=dict)
    process_noise: dict[str, Noise] = field(default_factory=dict)
    saturate: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def start_values(self) -> dict[str, Value]:
        """An input left out has our model's default, which estimators assume, whatever a vendor's default is."""
        inputs = self.reference.inputs if self.reference else ()
        return {each.name: each.start for each in inputs if each.name in self.plant.inputs} | self.values


def make_plant(spec: ScenarioSpec, sources: Sources, clock: Clock, *, in_process: bool) -> PlantSettings:
    if spec.plant is not None:
        with at("plant"):
            plant = _one_fmu(spec.plant, sources, in_process)
            if spec.plant.step is not None and not str(spec.plant.fmu).lower().endswith(".ssp"):
                with at("step"):
                    raise InputError("only an SSP system, or a unit of [plants.NAME], has a step of its own.")
        sections: Mapping[str, PlantSpec] = {"": spec.plant}
    else:
        sections = spec.plants or {}
        plant = _coupled(spec, sources, clock, in_process)

    reference = _reference(spec, sources)
    if reference is not None or spec.map:
        with at("map"):
            ours = reference.variables if reference else {}
            known = {*ours, *spec.inputs, *spec.disturbances, *spec.sensors, *spec.record}
            for name in spec.map if reference else ():
                if name not in known and not any(key.startswith(f"{name}[") for key in ours):
                    raise InputError(f'the scenario and its model have no "{name}".{did_you_mean(name, ours)}')
            plant = translated(plant, ours, spec.map)
            for name in spec.map.keys() & plant.variables.keys():
                plant.require(name)

    settings = PlantSettings(plant, reference)
    for unit, section in sections.items():
        with at("plants", unit) if unit else at("plant"):
            _apply(section, f"{unit}." if unit else "", settings, sources)
    return settings


def _one_fmu(spec: PlantSpec, sources: Sources, in_process: bool) -> TruePlant:
    with at("fmu" if spec.fmu else "model"):
        description = sources.fmu(spec)
        model = None if spec.fmu else sources.symbolic(spec)
        if description.problem:
            raise InputError(f"{description.path}: {description.problem}")
    if description.start_time:
        sources.note(
            f"{description.name} has a start time of {description.start_time:g} s, but a scenario starts at 0."
        )
    return plant_of(
        description,
        interface=spec.interface,
        isolate=not (in_process or sources.is_trusted(description)),
        timeout=duration("timeout", spec.timeout),
        states=state_aliases(model) if model else None,
        warn=sources.note,
        step=None if spec.step is None else duration("step", spec.step),
    )


def _coupled(spec: ScenarioSpec, sources: Sources, clock: Clock, in_process: bool) -> TruePlant:
    units = {}
    for name, section in (spec.plants or {}).items():
        with at("plants", name):
            if not re.fullmatch(r"\w+", name):
                raise InputError("a unit's name may hold only letters, digits and underscores.")
            step = clock.sample if section.step is None else duration("step", section.step)
            steps = round(clock.sample / step)
            if not 1 <= steps <= _MOST_STEPS or abs(steps * step / clock.sample - 1) > 1e-6:
                with at("step"):
                    raise InputError(f"must go into the sample, {clock.sample:g} s, from 1 to {_MOST_STEPS:,} times.")
            plant = _one_fmu(section, sources, in_process)
            units[name] = Unit(plant, steps, direct_dependencies(sources.fmu(section)))
    with at("connections"):
        return coupled_plant(Wiring.of(units, spec.connections, sources.note), jacobi=spec.coupling == "jacobi")


def _reference(spec: ScenarioSpec, sources: Sources) -> Model | None:
    """See `PlantSettings`. If the plant names no model, it is the first that an estimator has without a map."""
    if spec.plant is not None and spec.plant.model:
        with at("plant", "model"):
            return sources.symbolic(spec.plant) if spec.plant.fmu else None
    for name, estimator in spec.estimators.items():
        if estimator.model and not estimator.map:
            with at("estimators", name, "model"):
                return sources.symbolic(estimator)
    return None


def _apply(section: PlantSpec, prefix: str, settings: PlantSettings, sources: Sources) -> None:
    plant = settings.plant

    def own(table: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        return expand({prefix + key: value for key, value in table.items()}, names)

    with at("parameters"):
        for name, amount in own(elements(section.parameters), plant.variables).items():
            with at(name.removeprefix(prefix)):
                settings.values[name] = setting(plant.require(name), amount)
                plant.check(values={name: settings.values[name]})
    specs, noises = {n.removeprefix(prefix): keys for n, keys in own(section.process_noise, plant.states).items()}, {}
    with at("process_noise"):
        for name, keys in specs.items():
            with at(name):
                noises[name] = make_noise(keys, Scale(plant.require(prefix + name).unit), sources.folder)
                plant.check(disturbed=[prefix + name])
        noises = with_correlations(noises, specs)
    correlation_of(noises, "process_noise")
    settings.process_noise |= renamed(noises, lambda name: prefix + name)
    with at("saturate"):
        for name, pair in own(section.saturate, plant.states).items():
            with at(name.removeprefix(prefix)):
                settings.saturate[name] = Scale.of(plant.require(name)).range(pair)
                plant.check(disturbed=[name])
