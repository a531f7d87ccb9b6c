"""Readings that the model cannot have produced, found by a robust loss."""

from dataclasses import replace

import numpy as np

from pyest.fitting.objective import Objective

_BEYOND = 5.0  # robust deviations
_FREEDOM = 4  # of Student's t
_MAD = 1.4826  # a Gaussian's deviation over its median absolute deviation
_WINDOW = 9
_FINEST = 1e-3  # of the readings' spread; smaller errors are the model's or the integration's
_MOST_SHARE = 0.25
_ROUNDS = 6


@np.errstate(all="ignore")
def find_outliers(objective: Objective, point: np.ndarray) -> np.ndarray:
    """Whether each reading is one.

    If any error is far out, the model is fitted again with Student's t for a loss. Where the other errors are then
    noise, all that are far out count. Where the model misses something, only spikes in the readings themselves do.
    """
    readings, found = objective.steps.readings[objective.is_read], np.zeros(len(objective.sensor), dtype=bool)
    groups = [np.flatnonzero(objective.sensor == i) for i in np.flatnonzero(objective.judged)]
    # Of a quantised sensor at rest, most errors are equal, and a step is no outlier.
    floors = [max(_FINEST * readings[own].std(), _resolution(readings[own]) / 3) for own in groups]

    def standardised(errors: np.ndarray) -> np.ndarray:
        scores = np.zeros(len(errors))
        for own, floor in zip(groups, floors, strict=True):
            scores[own] = errors[own] / max(_MAD * np.median(np.abs(errors[own])), floor, 1e-300)
        return scores

    errors = objective.simulate(point)[0]
    if not np.isfinite(errors).all():
        return found
    spikes = [_spikes(errors[own], readings[own], floor) for own, floor in zip(groups, floors, strict=True)]
    is_far = np.abs(standardised(errors)).max() > _BEYOND - 2 and _is_heavy_tailed(errors, groups)
    for _ in range(_ROUNDS if is_far else 0):
        weights = (_FREEDOM + 1) / (_FREEDOM + standardised(errors) ** 2)
        point = replace(objective, weights=weights).simulation.maximise(point, iterations=5, enough=0.1).point
        errors = objective.simulate(point)[0]
    for own, spike in zip(groups, spikes, strict=True):
        far = np.abs(standardised(errors)[own]) > _BEYOND
        rest = errors[own][~far]
        is_noise = rest[1:] @ rest[:-1] < 0.5 * (rest @ rest)
        found[own] = far | spike if is_noise and far.mean() <= _MOST_SHARE else spike
    return found


def _is_heavy_tailed(errors: np.ndarray, groups: list[np.ndarray]) -> bool:
    return any(
        np.mean(errors[own] ** 4) > (3 + 15 / len(own) ** 0.5) * np.mean(errors[own] ** 2) ** 2 for own in groups
    )


def _spikes(errors: np.ndarray, readings: np.ndarray, floor: float) -> np.ndarray:
    """Hampel's rule, on errors that the readings show too."""
    from scipy.ndimage import median_filter

    jumps, own = (each - median_filter(each, _WINDOW, mode="mirror") for each in (errors, readings))
    steps = np.abs(np.diff(errors, prepend=errors[1]))
    noise = _MAD / np.sqrt(2) * np.maximum(np.median(steps), median_filter(steps, 2 * _WINDOW + 1, mode="mirror"))
    # The errors of a model that misses something are not Gaussian, so the bar is higher.
    return (np.abs(jumps) > 1.5 * _BEYOND * np.maximum(noise, floor)) & (own / jumps > 0.3)


def _resolution(readings: np.ndarray) -> float:
    steps = np.diff(np.unique(readings))
    return float(np.median(steps)) if 0 < steps.size < len(readings) / 2 else 0.0
