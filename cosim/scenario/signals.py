"""Input signals, from their keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant, takes_whole_numbers
from cosim.master.signals import Constant, Ramp, Random, Signal, Sine, Steps, held
from cosim.master.streams import stream
from cosim.master.translation import set_as
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale, duration
from cosim.scenario.names import expand
from cosim.scenario.noise import make_noise
from cosim.scenario.schema import ScenarioSpec, SignalSpec
from cosim.scenario.sources import Sources
from cosim.tables import read_table
from cosim.units import Amount
from pyest.errors import InputError
from pyest.models import Variable


@dataclass(frozen=True)
class Inputs:
    """Each input at every sample: the `known` ones, and what it truly is where that is `hidden` from estimators.

    `means` has the mean over each sample of the known inputs that change within one, which is what estimators are told.
    `true` is what the plant gets, between the samples too.
    """

    known: dict[str, np.ndarray]
    hidden: dict[str, np.ndarray]
    means: dict[str, np.ndarray]
    true: dict[str, Steps]


def make_inputs(spec: ScenarioSpec, plant: TruePlant, clock: Clock, sources: Sources) -> Inputs:
    times, inputs = clock.times(), Inputs({}, {}, {}, {})

    def evaluate(name: str, keys: SignalSpec, variable: Variable) -> tuple[np.ndarray, Steps]:
        plant.check(inputs=[name])
        signal = make_signal(name, keys, variable, clock, sources.folder, spec.seed)
        if isinstance(signal, Sine) and signal.period <= 2 * clock.sample:
            sources.note(f'The sine of "{name}" is too fast for the samples, at which it is held. Shorten the sample.')
        steps = held(signal, times)
        return (signal if isinstance(signal, Ramp) else steps).at(times), steps

    def each(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        return ((set_as(plant.variables, name), keys) for name, keys in expand(table, plant.inputs).items())

    with at("inputs"):
        for name, keys in each(spec.inputs):
            with at(name):
                variable = plant.require(name)
                if name in inputs.known:
                    raise InputError("it is here twice, under two of its names.")
                inputs.known[name], inputs.true[name] = _, steps = evaluate(name, keys, variable)
                if name not in plant.inputs:
                    raise InputError("a parameter goes under [plant], or under [disturbances] if it changes in time.")
                check_range(name, variable, times, steps)
                if len(jumps := steps.jumps_between(times)):
                    told = "its value at each sample"
                    if not takes_whole_numbers(variable):
                        inputs.means[name], told = steps.means(times), "its mean over each sample"
                    sources.note(
                        f'"{name}" changes between samples, first at t = {jumps[0]:g} s. Estimators get {told}.'
                    )
    with at("disturbances"):
        for name, disturbance in each(spec.disturbances):
            with at(name):
                variable = plant.require(name)
                if disturbance.relative:
                    share, steps = evaluate(name, disturbance, Variable(name, unit="1"))
                    inputs.hidden[name] = inputs.known.get(name, variable.start) * (1 + share)
                    inputs.true[name] = inputs.true.get(name, held(Constant(variable.start), times)).scaled(steps)
                elif name in inputs.known:
                    raise InputError("it is under [inputs] too. For an error on top of that, add relative = true.")
                else:
                    inputs.hidden[name], inputs.true[name] = evaluate(name, disturbance, variable)
                check_range(name, variable, times, inputs.true[name])
    return inputs


def make_signal(name: str, spec: SignalSpec, variable: Variable, clock: Clock, folder: Path, seed: int) -> Signal:
    scale = Scale.of(variable)
    if spec.steps is not None:
        with at("steps"):
            return Steps(*_points(spec.steps, scale), before=variable.start)
    if spec.ramp is not None:
        with at("ramp"):
            return Ramp(*_points(spec.ramp, scale))
    if (sine := spec.sine) is not None:
        with at("sine"):
            mean = variable.start if sine.mean is None else scale.value(sine.mean)
            period = duration("period", sine.period)
            return Sine(mean, scale.difference(sine.amplitude), period, Scale("rad").value(sine.phase))
    if (random := spec.random) is not None:
        with at("random"):
            every = 1 if random.every is None else clock.whole_ticks(duration("every", random.every))
            noise = make_noise(random, scale, folder, centre=variable.start)
            return Random(
                noise,
                stream(seed, "input", name),
                every,
                SECONDS.size(random.correlation),
                (variable.min, variable.max),
            )
    if spec.csv is not None:
        table = read_table(folder / spec.csv, wanted=[spec.column or name])
        times, values = table.series(table.require(spec.column or name), variable.unit, difference=variable.relative)
        return Ramp(times, values) if spec.interpolate else Steps(times, values, before=values[0])
    assert spec.constant is not None
    return Constant(scale.value(spec.constant))


def check_range(name: str, variable: Variable, samples: np.ndarray, signal: Steps) -> None:
    times = np.union1d(samples, jumps) if len(jumps := signal.jumps_between(samples)) else samples
    values = signal.at(times)
    for row in np.flatnonzero((values < variable.min) | (values > variable.max))[:1]:
        unit = "" if variable.unit in ("", "1") else f" {variable.unit}"
        raise InputError(
            f"{name} is {values[row]:g}{unit} at t = {times[row]:g} s, "
            f"outside the model's range for it, {variable.min:g} to {variable.max:g}."
        )


def _points(pairs: list[list[Amount]], scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([SECONDS.value(time) for time, _ in pairs])
    for index in np.flatnonzero(np.diff(times) < 0):
        raise InputError(f"the times must rise, but {pairs[index + 1][0]} follows {pairs[index][0]}.")
    return times, np.array([scale.value(value) for _, value in pairs])
