"""A scenario as the objects that the master runs. Whatever is wrong with it shows here, before any time is spent."""

from collections.abc import Mapping

import numpy as np

from cosim.master.clock import Clock
from cosim.master.loop import Experiment
from cosim.master.steering import Control
from cosim.places import at
from cosim.scenario.amounts import duration
from cosim.scenario.controllers import make_loops
from cosim.scenario.estimators import Surroundings, make_estimators
from cosim.scenario.goals import GoalReader
from cosim.scenario.names import expand, expand_list, is_pattern
from cosim.scenario.noise import make_sensor
from cosim.scenario.plants import PlantSettings, make_plant
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.signals import make_inputs
from cosim.scenario.sources import Sources
from pyest.controllers.protocol import Controller
from pyest.errors import InputError, did_you_mean
from pyest.estimators.protocol import Estimator


def make_clock(spec: ScenarioSpec) -> Clock:
    stop, sample = duration("stop", spec.stop), duration("sample", spec.sample)
    with at("sample"):
        if sample > stop:
            raise InputError(f"{spec.sample} is longer than the whole run, stop = {spec.stop}.")
        return Clock(stop, sample)


def make_experiment(
    spec: ScenarioSpec,
    sources: Sources,
    *,
    own: Mapping[str, Estimator],
    in_process: bool,
    controllers: Mapping[str, Controller] | None = None,
) -> Experiment:
    clock = make_clock(spec)
    settings = make_plant(spec, sources, clock, in_process=in_process)
    plant = settings.plant

    known, hidden = make_inputs(spec, plant, clock, sources.folder)

    reader = GoalReader(spec, settings, clock, sources)
    goals = reader.goals(controllers or {})
    moved = dict.fromkeys(name for goal in goals.values() for name in goal.move)
    known |= {
        name: np.full(clock.count, plant.variables[name].start, dtype=float) for name in moved if name not in known
    }

    sensors = {}
    with at("sensors"):
        for name, keys in expand(spec.sensors, plant.variables).items():
            with at(name):
                sensors[name] = make_sensor(name, keys, plant.require(name).unit, clock, sources.folder), keys
    wanted = _wanted(spec, settings)
    wanted += [name for goal in goals.values() for name in goal.signals if name not in plant.inputs]

    told = {name: values for name, values in known.items() if name not in sensors}
    around = Surroundings(spec, sources, clock, plant, sensors, told, list(hidden), [*wanted, *sensors], in_process)
    estimators = make_estimators(around, own)
    estimated = [name for wired in estimators.values() for name in wired.record]
    for name in spec.focus:
        if not is_pattern(name) and name not in estimated and name not in plant.variables:
            with at("focus"):
                raise InputError(f'there is no signal "{name}".{did_you_mean(name, [*estimated, *plant.variables])}')
    shown = dict.fromkeys([*plant.states, *plant.outputs, *estimated, *wanted, *sensors, *plant.inputs])
    record = [name for name in shown if name in plant.variables and plant.require(name)]
    control = None
    if goals:
        goal, gains, first = reader.common(goals), reader.gains(moved), {name: float(known[name][0]) for name in moved}
        control = Control(goal, make_loops(around, goals, estimators, controllers or {}), first, gains)
    return Experiment(
        clock=clock,
        seed=spec.seed,
        plant=plant,
        values={**_reference_inputs(settings), **settings.values},
        inputs={**known, **hidden},
        told=told,
        process_noise=settings.process_noise,
        saturate=settings.saturate,
        sensors=[sensor for sensor, _ in sensors.values()],
        estimators=estimators,
        record=record,
        control=control,
    )


def _wanted(spec: ScenarioSpec, settings: PlantSettings) -> list[str]:
    """The variables asked for beyond the usual ones."""
    plant = settings.plant
    names = {**(settings.reference.variables if settings.reference else {}), **plant.variables}
    with at("record"):
        recorded = expand_list(spec.record, names)
        for name in set(recorded) - names.keys():
            plant.require(name)
    return [*recorded, *(name for name in spec.focus if name in names)]


def _reference_inputs(settings: PlantSettings) -> dict[str, float]:
    """An input left out has our model's default, which estimators assume, whatever a vendor's default is."""
    inputs = settings.reference.inputs if settings.reference else ()
    return {variable.name: variable.start for variable in inputs if variable.name in settings.plant.inputs}
