"""Gaussian noise, and the random walk made of it."""

from __future__ import annotations  # or else they would import numpy.random

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pyest.errors import InputError
from pyest.noise.base import Noise
from pyest.options import require_number


@dataclass(frozen=True, repr=False)
class Gaussian(Noise):
    """correlation: its coefficient with other Gaussians of the same table, by their names. One of a pair states it."""

    std: float
    mean: float = 0.0
    correlation: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)

    @classmethod
    def from_covariance(cls, covariance: Any, names: Sequence[str] | None = None) -> dict[str, Self]:
        """Correlated noises by name, for `sensors`, `process_noise` or unknowns. A DataFrame brings its own names.

        >>> Gaussian.from_covariance([[4, 1], [1, 1]], ["a", "b"])
        {'a': Gaussian(std=2.0, mean=0.0), 'b': Gaussian(std=1.0, mean=0.0, correlation={'a': 0.5})}
        """
        names = list(getattr(covariance, "columns", ())) if names is None else names
        try:
            R = np.array(covariance.loc[names, names] if hasattr(covariance, "loc") else covariance, dtype=float)
            fits = R.shape == (len(names), len(set(names))) and np.isfinite(R).all() and not isinstance(names, str)
        except (TypeError, ValueError, KeyError):
            fits = False
        if not fits:
            raise InputError(
                f"covariance: give a square matrix of finite numbers, and a name for each row, not {names}."
            )
        std = np.sqrt(np.abs(R.diagonal()))
        sizes = np.outer(std, std)
        if (np.abs(R - R.T) > 1e-10 * sizes).any():
            raise InputError("covariance: the matrix must be symmetric.")
        C = R / np.where(sizes, sizes, 1)
        if (np.abs(R) > (1 + 1e-10) * sizes).any() or np.linalg.eigvalsh(C).min(initial=0) < -1e-10:
            raise InputError("covariance: the matrix gives a negative variance to some combination of the noises.")
        rows = [
            {names[j]: each for j, each in enumerate(row[:i]) if each} for i, row in enumerate(C.clip(-1, 1).tolist())
        ]
        return {name: cls(float(size), correlation=row) for name, size, row in zip(names, std, rows, strict=True)}

    def __repr__(self) -> str:
        more = f", correlation={self.correlation!r}" if self.correlation else ""
        return f"{type(self).__name__}(std={self.std!r}, mean={self.mean!r}{more})"

    def __post_init__(self) -> None:
        if np.asarray(self.std, dtype=object).size > 1:
            raise InputError(
                "std: must be one number. For noises with a covariance matrix, use Gaussian.from_covariance(R, names)."
            )
        if not isinstance(self.correlation, Mapping):
            raise InputError(
                f'correlation: must be a dict by name, such as {{"level": 0.8}}, not {self.correlation!r}.'
            )
        for name, coefficient in self.correlation.items():
            require_number(f"correlation.{name}", coefficient)
            if not -1 <= coefficient <= 1:
                raise InputError(f"correlation.{name}: must be from -1 to 1, not {coefficient:g}.")
        require_number("std", self.std)
        require_number("mean", self.mean)
        if not 0 <= self.std < math.inf:
            raise InputError(f"A standard deviation must be zero or positive, not {self.std:g}.")
        if not math.isfinite(self.mean):
            raise InputError(f"A mean must be finite, not {self.mean:g}.")

    def moments(self, time: Any = 0.0) -> tuple[float, float]:
        return self.mean, self.std**2

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        return self.mean + self.std * rng.standard_normal(len(times))

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        if self.std == 0:
            return np.where(values == self.mean, 0.0, -np.inf)
        return -0.5 * ((values - self.mean) / self.std) ** 2 - math.log(self.std * math.sqrt(2 * math.pi))


@dataclass(frozen=True, repr=False)
class RandomWalk(Gaussian):
    """How an unknown input or parameter may move: by a Gaussian step at each sample. `std=0` is a constant."""
