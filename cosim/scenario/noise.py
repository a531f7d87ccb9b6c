"""Noise, from its keys."""

import math
from pathlib import Path

import numpy as np

from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale
from cosim.scenario.schema import NoiseSpec
from cosim.tables import read_table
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
            samples = table.numbers(table.require(spec.fit.column), scale.unit, difference=centre is None)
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
