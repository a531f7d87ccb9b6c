"""Sensors, from their keys."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cosim.master.clock import Clock
from cosim.master.plants import TruePlant
from cosim.master.sensors import InjectedFault, Sensor
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale, duration
from cosim.scenario.names import read_each
from cosim.scenario.noise import make_noise, with_correlations
from cosim.scenario.schema import SensorSpec
from cosim.scenario.schema.signals import FaultSpec
from pyest.errors import InputError
from pyest.noise import Noise
from pyest.noise.correlation import mixed_from
from pyest.noise.rounding import with_rounding


def make_sensors(
    table: Mapping[str, SensorSpec], plant: TruePlant, clock: Clock, folder: Path
) -> dict[str, tuple[Sensor, SensorSpec]]:
    """Each sensor of [sensors], with the keys that it was made from."""

    def read(name: str, keys: SensorSpec) -> tuple[Sensor, SensorSpec]:
        return _sensor(name, keys, Scale.of(plant.require(name)), clock, folder), keys

    sensors = read_each("sensors", table, plant.variables, read)
    with at("sensors"):
        noises = with_correlations(
            {n: s.noise for n, (s, _) in sensors.items()}, {n: keys for n, (_, keys) in sensors.items()}
        )
    mixes = mixed_from(noises, "sensors")
    return {n: (replace(sensor, noise=noises[n], mix=mixes.get(n)), keys) for n, (sensor, keys) in sensors.items()}


def _sensor(name: str, spec: SensorSpec, scale: Scale, clock: Clock, folder: Path) -> Sensor:
    period = clock.sample if spec.every is None else duration("every", spec.every)
    with at("every"):
        every = clock.whole_ticks(period)
    with at("delay"):
        delay = SECONDS.range([min(SECONDS.size(each), 2 * clock.stop) for each in spec.delay])
    with at("bias"):
        bias = scale.difference(spec.bias)
    with at("drift"):
        drift = _per_second(scale.unit).difference(spec.drift)
    with at("quantisation"):
        quantisation = scale.size(spec.quantisation)
    with at("outliers"):
        outlier = make_noise(spec.outliers, scale, folder) if spec.outliers else None
    with at("wrap"):
        wrap = None if spec.wrap is None else (scale.value(spec.wrap[0]), scale.value(spec.wrap[1]))
        if wrap and not wrap[0] < wrap[1]:
            raise InputError("give a positive period, or the range of the readings as [lowest, highest].")
    with at("faults"):
        faults = tuple(_fault(each, scale.unit) for each in spec.faults or ())
    return Sensor(
        name,
        make_noise(spec, scale, folder),
        every=every,
        delay=delay,
        dropout=spec.dropout,
        gain=spec.gain,
        bias=bias,
        drift=drift,
        quantisation=quantisation,
        outlier_rate=spec.outliers.rate if spec.outliers else 0.0,
        outlier=outlier,
        wrap=wrap,
        faults=faults,
    )


def _per_second(unit: str) -> Scale:
    return Scale(f"({unit})/s" if unit not in ("", "1") else "1/s")


def _fault(spec: FaultSpec, unit: str) -> InjectedFault:
    with at("start"):
        start = SECONDS.size(spec.start)
    with at("end"):
        if (end := math.inf if spec.end is None else SECONDS.size(spec.end)) <= start:
            raise InputError(f"{spec.end} is not after the fault's start, {spec.start}.")
    with at("size"):
        scale = _per_second(unit) if spec.kind == "drift" else Scale(unit)
        size = (scale.size if spec.kind == "noisy" else scale.difference)(spec.size or 0.0)
    return InjectedFault(spec.kind, start, end, size)


def assumed_noise(spec: SensorSpec, scale: Scale, folder: Path) -> Noise:
    """What a data sheet would tell an estimator: the noise and the rounding, but none of the faults."""
    return with_rounding(make_noise(spec, scale, folder), scale.size(spec.quantisation))
