"""Gaussian noises that are correlated, within one table of noises by name."""

from __future__ import annotations  # or else they would import numpy.random

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.noise.base import Noise
from pyest.noise.gaussian import Gaussian

_ROUNDING = 1e-10  # in an eigenvalue


def correlation_of(noises: Mapping[str, Noise], table: str, *, definite: bool = False) -> np.ndarray | None:
    """The matrix of the coefficients, or None if all are independent. `table` names the place of a mistake.

    definite: refuse noises of which one follows exactly from others.
    """
    places, stated = {name: i for i, name in enumerate(noises)}, dict[tuple[int, int], float]()
    for name, noise in noises.items():
        for other, coefficient in noise.correlation.items() if isinstance(noise, Gaussian) else ():
            place = f"{table}.{name}.correlation"
            if other == name or other not in noises:
                hint = did_you_mean(other, [each for each in noises if each != name])
                raise InputError(f'{place}: "{other}" is not another of the noises that are stated here.{hint}')
            if not isinstance(noises[other], Gaussian):
                raise InputError(f"{place}: only Gaussian noises can be correlated, and that of {other} is not one.")
            if abs(stated.get((places[other], places[name]), coefficient) - coefficient) > _ROUNDING:
                raise InputError(f"{place}: {other} gives another value for the two. State it once.")
            stated[places[name], places[other]] = coefficient
    if not any(stated.values()):
        return None
    matrix = np.eye(len(noises))
    for (i, j), coefficient in stated.items():
        matrix[i, j] = matrix[j, i] = coefficient
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < (_ROUNDING if definite else -_ROUNDING):
        names = ", ".join(name for name, share in zip(noises, vectors[:, 0], strict=True) if abs(share) > 0.05)
        fault = "cannot all hold" if values[0] < -_ROUNDING else "leave a combination of them with no noise at all"
        raise InputError(f"{table}: the correlations among {names} {fault}. Make them weaker.")
    return matrix


def is_correlated(noise: Noise) -> bool:
    """Whether it names another."""
    return isinstance(noise, Gaussian) and bool(noise.correlation)


def renamed(noises: Mapping[str, Noise], new: Callable[[str], str]) -> dict[str, Noise]:
    """The table under other names, also where one noise names another."""
    return {
        new(name): replace(noise, correlation={new(other): each for other, each in noise.correlation.items()})
        if isinstance(noise, Gaussian) and noise.correlation
        else noise
        for name, noise in noises.items()
    }


def mixing(correlation: np.ndarray) -> np.ndarray:
    """The symmetric root, which makes correlated standard normals of independent ones in whatever order they come."""
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.where(np.abs(root) < 1e-14, 0, root)


def mixed_from(noises: Mapping[str, Noise], table: str) -> dict[str, dict[str, float]]:
    """For each noise that is correlated, the weight of each name's own standard normal in it."""
    if (correlation := correlation_of(noises, table)) is None:
        return {}
    rows = ({other: w for other, w in zip(noises, row, strict=True) if w} for row in mixing(correlation).tolist())
    return {name: row for name, row in zip(noises, rows, strict=True) if len(row) > 1}


def draw(
    noise: Noise,
    name: str,
    mix: Mapping[str, float] | None,
    stream: Callable[[str], np.random.Generator],
    times: np.ndarray,
) -> np.ndarray:
    """From the random stream of its name; or, with a `mix`, from the streams of those that it is correlated with."""
    if not mix:
        return noise.sample(stream(name), times)
    mean, variance = noise.moments()
    return mean + variance**0.5 * sum(w * stream(other).standard_normal(len(times)) for other, w in mix.items())
