"""Input signals, from their keys."""

from pathlib import Path

import numpy as np

from cosim.master.clock import Clock
from cosim.master.signals import Constant, Ramp, Random, Signal, Sine, Steps
from cosim.master.streams import stream
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale, duration
from cosim.scenario.noise import make_noise
from cosim.scenario.schema import SignalSpec
from cosim.tables import read_table
from cosim.units import Amount
from pyest.errors import InputError
from pyest.models import Variable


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
    return Constant(scale.value(spec.constant))


def check_range(name: str, variable: Variable, times: np.ndarray, values: np.ndarray) -> None:
    for row in np.flatnonzero((values < variable.min) | (values > variable.max))[:1]:
        raise InputError(
            f"{name} is {values[row]:g} at t = {times[row]:g} s, outside the model's range for it, "
            f"{variable.min:g} to {variable.max:g} {variable.unit if variable.unit != '1' else ''}".rstrip()
            + "."
        )


def _points(pairs: list[list[Amount]], scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    times = np.array([SECONDS.value(time) for time, _ in pairs])
    for index in np.flatnonzero(np.diff(times) < 0):
        raise InputError(f"the times must rise, but {pairs[index + 1][0]} follows {pairs[index][0]}.")
    return times, np.array([scale.value(value) for _, value in pairs])
