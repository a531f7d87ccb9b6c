"""A weighted sum of Gaussians, given or fitted to samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyest.errors import InputError, import_extra
from pyest.noise.base import Noise, mixture_moments
from pyest.noise.gaussian import Gaussian
from pyest.options import require_count

_VARIANCE_FLOOR = 1e-12  # as a share of the samples' variance


@dataclass(frozen=True)
class Mixture(Noise):
    """Each draw comes from one of the Gaussians, picked afresh. The weights are scaled to sum to 1.

    >>> Mixture(weights=[1, 1], means=[-3, 3], stds=[4, 4]).moments()
    (0.0, 25.0)
    """

    weights: Sequence[float]
    means: Sequence[float]
    stds: Sequence[float]

    def __post_init__(self) -> None:
        if not 0 < len(self.weights) == len(self.means) == len(self.stds):
            counts = f"{len(self.weights)} weights, {len(self.means)} means and {len(self.stds)} stds"
            raise InputError(f"A mixture needs a weight, a mean and a std for each component, not {counts}.")
        for weight, mean, std in zip(self.weights, self.means, self.stds, strict=True):
            Gaussian(std, mean)
            if not 0 < weight < math.inf:
                raise InputError(f"A mixture's weights must be positive, not {weight:g}.")
        total = math.fsum(self.weights)
        object.__setattr__(self, "weights", tuple(float(weight) / total for weight in self.weights))
        object.__setattr__(self, "means", tuple(map(float, self.means)))
        object.__setattr__(self, "stds", tuple(map(float, self.stds)))

    @classmethod
    def fit(cls, samples: Sequence[float] | np.ndarray, components: int) -> Mixture:
        """Fit by expectation maximisation, skipping NaN. The result has the samples' own mean and variance."""
        values = np.asarray(samples, dtype=float)
        if values.ndim != 1 or np.isinf(values).any():
            raise InputError("A mixture is fitted to one column of finite samples.")
        values = values[~np.isnan(values)]
        require_count("components", components, 1)
        if (distinct := np.unique(values).size) <= components:
            raise InputError(f"Fitting {components} components needs more than {distinct} different samples.")
        library = import_extra("sklearn.mixture", extra="mixtures", needed_by="Fitting a mixture")
        # The library's floor and tolerance are absolute, so it gets standardised samples.
        centre, spread = values.mean(), values.std()
        fitted = library.GaussianMixture(
            components, covariance_type="diag", reg_covar=_VARIANCE_FLOOR, tol=1e-5, max_iter=2000, random_state=0
        ).fit((values[:, None] - centre) / spread)
        order = np.argsort(fitted.means_[:, 0])
        return cls(
            fitted.weights_[order],
            centre + spread * fitted.means_[order, 0],
            spread * np.sqrt(fitted.covariances_[order, 0]),
        )

    def components(self, time: Any = 0.0) -> list[tuple[float, float, float]]:
        return [(weight, mean, std**2) for weight, mean, std in zip(self.weights, self.means, self.stds, strict=True)]

    def moments(self, time: Any = 0.0) -> tuple[float, float]:
        return mixture_moments(self.components())

    def sample(self, rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
        # One row of the generator's numbers a draw, so that drawing in blocks changes nothing. Two standard normals
        # give an angle, which picks the component.
        first, second, value = rng.standard_normal((len(times), 3)).T
        share = np.arctan2(first, second) / (2 * math.pi) + 0.5
        which = np.searchsorted(np.cumsum(self.weights)[:-1], share, side="right")
        return np.take(self.means, which) + np.take(self.stds, which) * value

    def log_density(self, values: np.ndarray, time: float = 0.0) -> np.ndarray:
        parts = zip(self.weights, self.means, self.stds, strict=True)
        return np.logaddexp.reduce([math.log(w) + Gaussian(std, mean).log_density(values) for w, mean, std in parts])
