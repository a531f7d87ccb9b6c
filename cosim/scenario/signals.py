"""Input signals, from their keys."""

from pathlib import Path

import numpy as np

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant
from cosim.master.signals import Constant, Ramp, Random, Signal, Sine, Steps
from cosim.master.streams import stream
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale, duration
from cosim.scenario.names import expand
from cosim.scenario.noise import make_noise
from cosim.scenario.schema import ScenarioSpec, SignalSpec
from cosim.tables import read_table
from cosim.units import Amount
from pyest.errors import InputError
from pyest.models import Variable


def make_inputs(
    spec: ScenarioSpec, plant: TruePlant, clock: Clock, folder: Path
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each input at every sample: as estimators are told it, and as it truly is where that differs."""
    times = clock.times()
    told: dict[str, np.ndarray] = {}
    hidden: dict[str, np.ndarray] = {}

    def evaluate(name: str, keys: SignalSpec, variable: Variable) -> np.ndarray:
        plant.check(inputs=[name])
        return make_signal(name, keys, variable, clock, folder, spec.seed).at(times)

    with at("inputs"):
        for name, keys in expand(spec.inputs, plant.inputs).items():
            with at(name):
                variable = plant.require(name)
                told[name] = evaluate(name, keys, variable)
                if name not in plant.inputs:
                    raise InputError("a parameter goes under [plant], or under [disturbances] if it changes in time.")
                check_range(name, variable, times, told[name])
    with at("disturbances"):
        for name, disturbance in expand(spec.disturbances, plant.inputs).items():
            with at(name):
                variable = plant.require(name)
                if disturbance.relative:
                    share = evaluate(name, disturbance, Variable(name, unit="1"))
                    hidden[name] = told.get(name, variable.start) * (1 + share)
                elif name in told:
                    raise InputError("it is under [inputs] too. For an error on top of that, add relative = true.")
                else:
                    hidden[name] = evaluate(name, disturbance, variable)
                check_range(name, variable, times, hidden[name])
    return told, hidden


def make_signal(name: str, spec: SignalSpec, variable: Variable, clock: Clock, folder: Path, seed: int) -> Signal:
    scale = Scale(variable.unit)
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
        table = read_table(folder / spec.csv)
        times, values = table.series(table.require(spec.column or name), variable.unit)
        return Ramp(times, values) if spec.interpolate else Steps(times, values, before=values[0])
    assert spec.constant is not None
    return Constant(scale.value(spec.constant))


def check_range(name: str, variable: Variable, times: np.ndarray, values: np.ndarray) -> None:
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
