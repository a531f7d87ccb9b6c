"""Noise levels: where to start their search, and what a log leaves open of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyest.fitting.objective import Objective

_LEVELS = 10.0 ** np.arange(-14, 1, 2)  # of process noise, as a variance relative to each state's spread
_MOST_TRIED_ALONE = 6


def first_levels(objective: Objective, point: np.ndarray) -> np.ndarray:
    """A point for the filter. Its first states are fitted too, or a sharp sensor would blame their errors on noise."""
    errors, states, _ = objective.simulate(point)
    spread = _spreads(objective, states)
    # Slow drift hardly shows in the differences from one reading to the next.
    jumps = [np.diff(errors[objective.sensor == i]) for i in range(len(objective.stated))]
    rough = np.array([np.mean(each**2) / 2 if each.size else np.inf for each in jumps])
    rough = np.fmin(rough, objective.scatter(errors))
    rough = np.where(np.isfinite(rough) & objective.judged, rough, objective.stated)
    is_first = np.array([free.log is not None for free in objective.free], dtype=bool)
    loose = {free.name for free in objective.free if free.log is not None}
    doubt = spread * [variable.name in loose for variable in objective.model.estimated[: len(spread)]]
    later = np.arange(len(errors)) - np.searchsorted(objective.log, objective.log) >= min(
        2 * len(loose), len(errors) // 4
    )

    def tried(process: np.ndarray) -> tuple[float, np.ndarray]:
        """All levels are scaled together to their best, which takes no further pass."""
        innovations, variances, _ = objective.filter(objective.with_levels(point, process, rough), doubt)
        factor = np.mean((innovations**2 / variances)[later]) if objective.judged.any() else 1.0
        deviance = np.sum((innovations**2 / variances / factor + np.log(variances * factor))[later])
        if not np.isfinite(deviance):
            return np.inf, objective.with_levels(point, process, rough)
        return deviance, objective.with_levels(point, factor * process, factor * rough)

    alone = np.eye(len(spread))[objective.noisy] if 1 < objective.noisy.sum() <= _MOST_TRIED_ALONE else []
    trials = [tried(level * spread * shape) for shape in (objective.noisy, *alone) for level in _LEVELS]
    start = np.minimum(min(trials, key=lambda trial: trial[0])[1], objective.prediction.upper)
    moving = np.append(is_first, np.zeros(len(start) - len(is_first), dtype=bool))
    return objective.prediction.maximise(start, moving, iterations=4, enough=1).point


def room_for_noise(objective: Objective, point: np.ndarray) -> np.ndarray:
    """The variances, in proportion to the states' spreads, at which the deviance has risen by 1."""
    errors, states, _ = objective.simulate(point)
    shape, sensor = objective.noisy * _spreads(objective, states), objective.scatter(errors)

    def deviance(level: float) -> float:
        return objective.prediction.deviance(objective.with_levels(point, level * shape, sensor))

    low, high, limit = -20.0, -2.0, deviance(0) + 1
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if deviance(10**middle) <= limit else (low, middle)
    return 10**low * shape


def _spreads(objective: Objective, states: np.ndarray) -> np.ndarray:
    """Each state's variance over the simulation, within reason of its scale."""
    scales = np.square([variable.size for variable in objective.model.estimated[: states.shape[1]]])
    found = states.var(axis=0)
    return np.where(np.isfinite(found) & (found > 0), np.clip(found, 1e-8 * scales, 1e4 * scales), 1e-2 * scales)


def noise_for(objective: Objective, point: np.ndarray, near: np.ndarray) -> np.ndarray:
    """A point of the simulation, with noise levels for it. `near` has levels that may be a good start.

    They are the likeliest, unless less process noise predicts better, with each sensor weighted as in the simulation.
    """
    scatter = objective.scatter(objective.simulate(point)[0])
    objective = replace(objective, loudest=2 * scatter)
    likelihood, moving = objective.prediction, np.arange(len(near)) >= len(point)
    starts = [np.append(point, each[len(point) :]) for each in (near, first_levels(objective, point))]
    found = [likelihood.maximise(np.minimum(x, likelihood.upper), moving, iterations=40, enough=0.05) for x in starts]
    process, sensor = objective.levels(min(found, key=lambda each: each.deviance).point)

    def misfit(trial: np.ndarray) -> float:
        value = np.sum(objective.counts / objective.spans * np.log(objective.scatter(objective.filter(trial)[0])))
        return float(value) if np.isfinite(value) else np.inf

    shares = 10.0 ** -np.arange(9)
    trials = [objective.with_levels(point, share * process, scatter + share * (sensor - scatter)) for share in shares]
    return min(trials, key=misfit)


def with_floor(objective: Objective, point: np.ndarray, process: np.ndarray) -> np.ndarray:
    """A state without process noise gets a trace of it, so that an estimator does not fall back on its default."""
    sizes = np.square([variable.size for variable in objective.model.estimated[: len(process)]])
    return np.where(objective.noisy & (process == 0), 1e-8 * np.max(process / sizes) * sizes, process)


def unresolved(objective: Objective, point: np.ndarray, sensors: Sequence[str]) -> list[str]:
    """The sensors whose noise could as well be a tenth as large."""
    likelihood, first = replace(objective.prediction, pull=0 * point), len(point) - objective.judged.sum()
    is_process, best, found = likelihood.is_variance, likelihood.deviance(point), []
    for index, sensor in enumerate(np.flatnonzero(objective.judged).tolist(), first):
        quiet = point - np.log(10) * (np.arange(len(point)) == index)
        if likelihood.maximise(quiet, is_process, iterations=4, enough=0.1).deviance < best + 3.84:
            found.append(sensors[sensor])
    return found
