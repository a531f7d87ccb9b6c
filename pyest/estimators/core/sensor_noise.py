"""What an estimator assumes of its sensors together: their noises, which of those are correlated, and which wrap."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyest.estimators.core.wrapping import nearest, wrapped
from pyest.noise import Gaussian, Noise
from pyest.noise.correlation import correlation_of


class SensorNoise:
    """`correlation` is None if the noises are independent. A sensor in `periods` reads its variable modulo that."""

    def __init__(self, noises: Mapping[str, Noise], periods: Mapping[str, float]) -> None:
        self.noises, self.periods = noises, periods
        self.correlation = correlation_of(noises, "sensors", definite=True)
        self._periods = [periods.get(name, 0.0) for name in noises]
        self._constant = self._moments(0.0) if all(isinstance(each, Gaussian) for each in noises.values()) else None

    def moments_at(self, time: float) -> np.ndarray:
        """The means and the variances."""
        return self._moments(time) if self._constant is None else self._constant

    def _moments(self, time: float) -> np.ndarray:
        return np.array([noise.moments(time) for noise in self.noises.values()], dtype=float).reshape(-1, 2).T

    def wrapped(self, differences: Any) -> Any:
        return wrapped(differences, self._periods)

    def covariance(self, variances: np.ndarray) -> np.ndarray:
        """From the variances, which may have leading axes."""
        deviations = np.sqrt(variances)
        correlation = np.eye(len(self.noises)) if self.correlation is None else self.correlation
        return deviations[..., None] * correlation * deviations[..., None, :]

    def add_to(
        self, names: Sequence[str], times: np.ndarray, readings: np.ndarray, expected: np.ndarray, spread: np.ndarray
    ) -> None:
        """Turn the variables' expected values and deviations into those of their readings, in place.

        The prediction for a sensor that wraps is the one that is nearest to its reading.
        """
        for i, name in enumerate(names):
            if name in self.noises:
                mean, variance = self.noises[name].moments(times)
                expected[:, i] += mean
                spread[:, i] = np.sqrt(spread[:, i] ** 2 + variance)
            if period := self.periods.get(name):
                expected[:, i] = nearest(expected[:, i], readings[:, i], period)

    def log_densities(self, times: np.ndarray, innovations: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Of each row's innovations, but those that are NaN. `covariances` are those of the expected values, flat."""
        count, size = innovations.shape
        variances = np.empty((count, size))
        for i, noise in enumerate(self.noises.values()):
            variances[:, i] = noise.moments(times)[1]
        seen = np.isfinite(innovations)
        S = covariances.reshape(count, size, size) + self.covariance(variances)
        S, left = np.where(seen[:, :, None] & seen[:, None], S, np.eye(size)), np.where(seen, innovations, 0)
        total = seen.sum(axis=1) * math.log(2 * math.pi)
        with np.errstate(all="ignore"):
            for i in range(size):
                # Sharp sensors that say the same would leave a pivot of rounding errors.
                pivot = np.maximum(S[:, i, i], np.finfo(float).eps * variances[:, i] * seen[:, i])
                total += left[:, i] ** 2 / pivot + np.log(pivot)
                gain = S[:, :, i] / pivot[:, None]
                left, S = left - gain * left[:, i, None], S - gain[:, :, None] * S[:, None, i]
        return -total / 2
