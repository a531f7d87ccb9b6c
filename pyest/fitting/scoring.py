"""A fitted model's errors on a log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyest.fitting.objective import Objective
from pyest.fitting.outcome import Score


def scores(
    objective: Objective,
    point: np.ndarray,
    sensors: Sequence[str],
    noise: tuple[np.ndarray, np.ndarray] | None,
    chosen: np.ndarray | None = None,
) -> list[Score]:
    """On the `chosen` readings that have one before them. noise: the filter's variances, if there can be a filter."""
    readings, errors = objective.steps.readings[objective.is_read], objective.simulate(point)[0]
    innovations = np.nan * errors
    if noise is not None:
        filtered = replace(objective, stated=noise[1], judges_noise=False)
        innovations = filtered.filter(filtered.with_levels(point, *noise))[0]
    found = []
    for log in range(len(objective.steps.firsts)):
        for i, name in enumerate(sensors):
            own = np.flatnonzero((objective.log == log) & (objective.sensor == i))
            kept = np.ones(max(len(own) - 1, 0), dtype=bool) if chosen is None else chosen[own[1:]]
            if kept.any():
                parts = errors[own[1:]], innovations[own[1:]], np.diff(readings[own])
                found.append(
                    Score(log, name, int(kept.sum()), *(float(np.sqrt(np.mean(each[kept] ** 2))) for each in parts))
                )
    return found
