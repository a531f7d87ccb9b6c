"""Weighted particles: their moments, and drawing them afresh."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Cloud:
    particles: np.ndarray  # one a row
    weights: np.ndarray  # they sum to 1

    @property
    def effective_size(self) -> float:
        """How many particles of equal weight would be as good."""
        return 1 / (self.weights @ self.weights)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.weights @ self.particles
        offsets = (self.particles - mean) * np.sqrt(self.weights)[:, None]
        return mean, offsets.T @ offsets

    def weighed(self, log_factors: np.ndarray) -> Cloud:
        """At least one particle that has weight must have a finite factor."""
        logarithms = np.log(self.weights) + log_factors
        weights = np.exp(logarithms - logarithms.max())
        return Cloud(self.particles, weights / weights.sum())

    def resampled(self, rng: np.random.Generator, smoothing: float, lower: np.ndarray, upper: np.ndarray) -> Cloud:
        """Systematic resampling. The copies are then spread, in a way that keeps the mean and the covariance."""
        count, size = self.particles.shape
        shares = np.cumsum(self.weights)
        ends = np.minimum(np.floor(count * (shares / shares[-1]) + rng.random()), count).astype(int)
        copies = np.repeat(self.particles, np.diff(ends, prepend=0), axis=0)
        # Silverman's bandwidth for a Gaussian kernel.
        if width := min(1.0, smoothing * (4 / (count * (size + 2))) ** (1 / (size + 4))):
            mean, covariance = self.moments()
            kicks = rng.standard_normal((count, size)) @ square_root(covariance).T
            spread = mean + np.sqrt(1 - width**2) * (copies - mean) + width * kicks
            copies = np.where((spread >= lower) & (spread <= upper), spread, copies)
        return Cloud(copies, np.full(count, 1 / count))


def square_root(covariance: np.ndarray) -> np.ndarray:
    """L with L L' equal to a covariance, flat or square, which may be singular and badly scaled."""
    covariance = covariance.reshape(math.isqrt(covariance.size), -1)
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    divisors = np.where(deviations > 0, deviations, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisors, divisors))
    # Multiplying the vectors back makes their arbitrary signs drop out.
    return deviations[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
