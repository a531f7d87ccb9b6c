"""A scenario as the objects that the master runs. Whatever is wrong with it shows here, before any time is spent."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.master.clock import Clock
from cosim.master.control import Control
from cosim.master.loop import Experiment
from cosim.places import at
from cosim.scenario.amounts import SECONDS, duration
from cosim.scenario.context import Context
from cosim.scenario.controllers import make_loops
from cosim.scenario.estimators import make_estimators
from cosim.scenario.goals import GoalReader
from cosim.scenario.names import expand_list, is_pattern
from cosim.scenario.plants import PlantSettings, make_plant
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.signals import make_inputs
from cosim.scenario.sources import Sources
from pyest.controllers.protocol import Controller
from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.protocol import Estimator


def make_clock(spec: ScenarioSpec) -> Clock:
    stop, sample = duration("stop", spec.stop), duration("sample", spec.sample)
    with at("sample"):
        if sample > stop:
            raise InputError(f"{spec.sample} is longer than the whole run, stop = {spec.stop}.")
        return Clock(stop, sample)


def scoring_start(spec: ScenarioSpec) -> float:
    """`score_from`, in seconds."""
    stop = make_clock(spec).stop
    with at("score_from"):
        if SECONDS.size(spec.score_from) > stop:
            raise InputError(f"{spec.score_from} is after the run ends, at stop = {spec.stop}.")
        return SECONDS.size(spec.score_from)


def make_experiment(
    spec: ScenarioSpec,
    sources: Sources,
    *,
    in_process: bool,
    estimators: Mapping[str, Estimator] | None = None,
    controllers: Mapping[str, Controller] | None = None,
    max_delay: float = 0.0,
) -> Experiment:
    """`estimators` and `controllers` are a user's own objects, to run beside the scenario's."""
    clock = make_clock(spec)
    settings = make_plant(spec, sources, clock, in_process=in_process)
    plant = settings.plant
    inputs = make_inputs(spec, plant, clock, sources)
    known, hidden = inputs.known, inputs.hidden

    reader = GoalReader(spec, settings, clock, sources)
    goals = reader.goals(controllers or {})
    moved = dict.fromkeys(name for goal in goals.values() for name in goal.move)
    known |= {
        name: np.full(clock.count, plant.variables[name].start, dtype=float) for name in moved if name not in known
    }

    wanted = _wanted(spec, settings)
    wanted += [name for goal in goals.values() for name in goal.signals if name not in plant.inputs]

    context = Context.of_run(
        spec, sources, clock, plant, known=known, hidden=hidden, wanted=wanted, in_process=in_process
    )
    context = replace(context, max_delay=max_delay)
    wired = make_estimators(context, estimators or {})
    estimated = [name for each in wired.values() for name in each.record]
    for name in spec.focus:
        if not is_pattern(name) and name not in estimated and name not in plant.variables:
            with at("focus"):
                raise InputError(f'there is no signal "{name}".{did_you_mean(name, [*estimated, *plant.variables])}')
    shown = dict.fromkeys([*plant.states, *plant.outputs, *estimated, *context.record, *plant.inputs])
    record = [name for name in shown if name in plant.variables and plant.require(name)]
    control, told = None, {name: inputs.means.get(name, values) for name, values in context.told.items()}
    if goals:
        goal, gains, first = reader.common(goals), reader.gains(moved), {name: float(known[name][0]) for name in moved}
        control = Control(goal, make_loops(replace(context, told=told), goals, wired, controllers or {}), first, gains)
    scheduled = {name: signal for name, signal in inputs.true.items() if name not in moved}
    return Experiment(
        clock=clock,
        seed=spec.seed,
        plant=plant.following(scheduled, clock.times(), sources.note),
        values=settings.start_values,
        inputs={**known, **hidden},
        told=told,
        process_noise=settings.process_noise,
        saturate=settings.saturate,
        sensors=[sensor for sensor, _ in context.sensors.values()],
        estimators=wired,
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
