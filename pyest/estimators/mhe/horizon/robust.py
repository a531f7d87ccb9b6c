"""Noise whose density is found along with the states, by taking turns between the states and a mixture's weights."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pyest.estimators.mhe.horizon.assumptions import Assumptions
from pyest.estimators.mhe.horizon.kernels import Linearisation
from pyest.estimators.mhe.horizon.mixture_weights import by_likelihood, by_logdet, by_moments, moments_of
from pyest.estimators.mhe.horizon.window import Moments, Window

Side = Literal["sensors", "process"]
Cost = Literal["moment", "logdet", "mixture"]

_FARTHEST = 1e6  # deviations; a residual beyond it moves no weight further, and its powers might overflow


class FittedMixtures(Assumptions):
    """Each channel of one side is a mixture of its stated noise, the core, and of copies shifted to the perimeter.

    The window's own signals are the cores' weights.
    """

    adapts = True

    def __init__(self, side: Side, cost: Cost, perimeter: Sequence[float]) -> None:
        self._on_sensors, self._cost = side == "sensors", cost
        self._centres = np.array([0, *perimeter], dtype=float)
        self._weights = np.empty((0, self._centres.size))  # lasts for one solve only

    def first(self, window: Window) -> Moments:
        # The problem need not be convex. Equal weights favour no component, and let a recovered sensor come back.
        self._weights = np.full((window.own.size, self._centres.size), 1 / self._centres.size)
        return self._moved(window, *moments_of(self._weights, self._centres))

    def revised(self, window: Window, moments: Moments, model: Linearisation) -> Moments:
        stated = window.moments
        if self._on_sensors:
            residuals = (window.y - model.expected - stated.bias) / np.sqrt(stated.sensor_variance)
        else:
            residuals = (-model.defect - stated.drift) / np.sqrt(stated.process_variance)
            residuals[window.last :] = np.nan
        seen = np.isfinite(residuals)
        residuals = np.where(seen, residuals, 0).clip(-_FARTHEST, _FARTHEST)
        counts = seen.sum(axis=0)

        if self._cost == "mixture":
            weights, centres = by_likelihood(residuals, seen, self._weights, self._centres)
        else:
            mean = residuals.sum(axis=0) / np.maximum(counts, 1)
            spread = ((residuals - mean) ** 2 * seen).sum(axis=0) / np.maximum(counts, 1)
            weights = (by_moments if self._cost == "moment" else by_logdet)(mean, spread, self._centres)
        weights[counts == 0] = self._centres == 0
        self._weights, window.own[:] = weights, weights[:, 0]
        offset, inflation = moments_of(weights, self._centres)
        if not self._on_sensors:
            window.offset[:], window.inflation[:] = offset, inflation
        return self._moved(window, centres, 1.0) if self._cost == "mixture" else self._moved(window, offset, inflation)

    def _moved(self, window: Window, offset: np.ndarray, inflation: np.ndarray | float) -> Moments:
        bias, r, drift, q = window.moments
        if self._on_sensors:
            return Moments(bias + offset * np.sqrt(r), r * inflation, drift, q)
        return Moments(bias, r, drift + offset * np.sqrt(q), q * inflation)
