"""Noise, from its keys."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale
from cosim.scenario.names import expand
from cosim.scenario.schema import NoiseSpec
from cosim.scenario.schema.signals import JointNoiseSpec
from cosim.tables import read_table
from pyest.errors import InputError, did_you_mean
from pyest.noise import Gaussian, Mixture, Noise, Scheduled, Truncated, Uniform


def make_noise(spec: NoiseSpec, scale: Scale, folder: Path, *, centre: float | None = None) -> Noise:
    """Noise is a difference. With `centre` it is the variable itself instead, and that is a Gaussian's default mean."""
    level = scale.difference if centre is None else scale.value
    noise: Noise
    if spec.std is not None:
        with at("std"):
            std = scale.size(spec.std)
        with at("mean"):
            noise = Gaussian(std, (centre or 0.0) if spec.mean is None else level(spec.mean))
    elif spec.uniform is not None:
        with at("uniform"):
            noise = Uniform(*map(level, spec.uniform))
    elif spec.mixture is not None:
        with at("mixture"):
            parts = spec.mixture
            noise = Mixture(
                [p.weight for p in parts], [level(p.mean) for p in parts], [scale.size(p.std) for p in parts]
            )
    elif spec.fit is not None:
        with at("fit"):
            table = read_table(folder / spec.fit.csv, wanted=[spec.fit.column])
            samples = table.numbers(
                table.require(spec.fit.column), scale.unit, difference=centre is None or scale.relative
            )
            samples = scale.then(samples[~np.isnan(samples)], difference=centre is None)
            noise = Mixture.fit(samples, spec.fit.components)
    else:
        with at("schedule"):
            periods = spec.schedule or []
            noise = Scheduled([(SECONDS.size(p.start), make_noise(p, scale, folder, centre=centre)) for p in periods])
    if spec.min is None and spec.max is None:
        return noise
    low = -math.inf if spec.min is None else level(spec.min)
    return Truncated(noise, min=low, max=math.inf if spec.max is None else level(spec.max))


def with_correlations(
    noises: Mapping[str, Noise], specs: Mapping[str, JointNoiseSpec], factors: Mapping[str, float] | None = None
) -> dict[str, Noise]:
    """The noises of one table, correlated as their keys say. `factors` lead from the keys' units to theirs."""
    found = dict(noises)

    def std(name: str) -> float:
        if not isinstance(noise := noises[name], Gaussian):
            raise InputError(
                f"only Gaussian noises can be correlated, and that of {name} is not one. Give it just a std."
            )
        return noise.std / (factors or {}).get(name, 1.0)

    for name, spec in specs.items():
        others, row = [other for other in noises if other != name] if spec.correlation or spec.covariance else [], {}
        for key, table in (("correlation", spec.correlation), ("covariance", spec.covariance)):
            with at(name, key):
                for other, value in expand(table, others).items():
                    if other not in others:
                        raise InputError(f'"{other}" is not another noise of this table.{did_you_mean(other, others)}')
                    if other in row:
                        raise InputError(f"{other} is under correlation too. Give one of the two.")
                    both = std(name) * std(other)
                    if key == "covariance" and abs(value) > abs(both) * (1 + 1e-12):
                        raise InputError(f"that with {other} cannot exceed the product of the two stds, {abs(both):g}.")
                    coefficient = value * np.sign(both) if key == "correlation" else value / (both or 1)
                    row[other] = float(np.clip(coefficient, -1, 1))
        if row and isinstance(noise := noises[name], Gaussian):
            found[name] = replace(noise, correlation=row)
    return found
