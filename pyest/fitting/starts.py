"""Searches from several starts, so that a rough first guess ends at the best optimum and not the nearest."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyest.fitting.coordinates import Free
from pyest.fitting.likelihood import Likelihood
from pyest.fitting.noise import first_levels
from pyest.fitting.objective import Objective

FACTOR = 4.0  # by which a first guess may be off
_SCREENED = 8  # points that are tried for each start
_SCAN_POINTS = (24, 400)
_SCAN_COST = 500_000  # of a parameter's scan, in the unit of `Objective.cost`
_ROUGH_ITERATIONS = 40


@dataclass(frozen=True)
class Found:
    """Where a search ended, and the level of integration that it needed there."""

    point: np.ndarray
    deviance: float
    converged: bool
    level: int


# Runs searches, in any place and order, and gives their results in the order of the searches.
Runner = Callable[[Sequence[Callable[[], Found]]], Iterable[Found]]


def usual_count(objective: Objective) -> int:
    """More starts where they are cheap. It depends on the problem alone, so that a fit repeats exactly."""
    return 12 if objective.cost <= 30_000 else 6 if objective.cost <= 300_000 else 3


def likelihood_of(objective: Objective, *, filtered: bool) -> Likelihood:
    return objective.prediction if filtered else objective.simulation


@np.errstate(all="ignore")
def descend(
    objective: Objective, point: np.ndarray, *, filtered: bool, rough: bool = False, iterations: int = 150
) -> Found:
    """The nearest optimum, with the integration refined until it is accurate there.

    rough: only one of several. It stops sooner, refines once at most, and never to the stiff solver, which is slow.
    """
    if filtered and len(point) == len(objective.free):
        point = first_levels(objective, point)
    first = objective.level
    while True:
        found = likelihood_of(objective, filtered=filtered).maximise(
            point, iterations=iterations, enough=0.05 if rough else 0.003
        )
        point, coarseness = found.point, (objective.filter if filtered else objective.simulate)(found.point)[2]
        is_fine = found.deviance < np.inf and coarseness[: objective.step[-1]].max(initial=0) <= 1
        finer = None if is_fine else objective.refined()
        if finer is None or (rough and (objective.level > first or objective.is_smooth > finer.is_smooth)):
            return Found(point, found.deviance, found.converged, objective.level)
        objective = finer


def explore(objective: Objective, points: Sequence[np.ndarray], run: Runner, *, filtered: bool) -> list[Found]:
    """The optima near these points, and near any dips that a scan of each parameter from the best shows; best first."""
    found = descend_all(objective, points, run, filtered=filtered)
    for _ in range(3):
        best = found[0]
        dips = _dips(replace(objective, level=best.level), best, filtered) if best.deviance < np.inf else []
        found = sorted([*found, *descend_all(objective, dips, run, filtered=filtered)], key=lambda each: each.deviance)
        if found[0].deviance > best.deviance - 1:
            break
    return found


def scattered(objective: Objective, centre: np.ndarray, count: int) -> list[np.ndarray]:
    """Points of a Latin hypercube: half the best of many, and half as they come, since the best may all be alike."""
    indices = [i for i, free in enumerate(objective.free) if free.log is None]
    if not indices or count < 1:
        return []
    rng, many = np.random.default_rng(0), _SCREENED * count
    points = np.tile(centre, (many, 1))
    for i in indices:
        points[:, i] = _across(objective.free[i], (rng.permutation(many) + 0.5) / many)
    deviances = np.array([objective.simulation.deviance(point) for point in points])
    order = [*np.argsort(deviances)[: (count + 1) // 2], *range(many)]
    return [points[i] for i in dict.fromkeys(order) if deviances[i] < np.inf][:count]


def distinct(found: Sequence[Found], free: Sequence[Free]) -> list[Found]:
    """Without those that repeat a better one's parameters, to 2%."""
    shared, kept = [i for i, each in enumerate(free) if each.log is None], list[Found]()
    for each in found:
        if each.deviance < np.inf and all(np.any(np.abs(each.point - other.point)[shared] > 0.02) for other in kept):
            kept.append(each)
    return kept


def descend_all(objective: Objective, points: Sequence[np.ndarray], run: Runner, *, filtered: bool) -> list[Found]:
    searches = [
        partial(descend, objective, point, filtered=filtered, rough=True, iterations=_ROUGH_ITERATIONS)
        for point in points
    ]
    return sorted(run(searches), key=lambda each: each.deviance)


def _across(free: Free, shares: np.ndarray) -> np.ndarray:
    """Coordinates over the range in which a parameter is sought, for shares from 0 to 1."""
    if free.std or not free.start:
        reach = 3 * free.std if free.std else FACTOR * free.scale
        low, high = max(free.start - reach, free.min), min(free.start + reach, free.max)
        values = low + (high - low) * shares
    else:
        ends = np.clip([free.start / FACTOR, free.start * FACTOR], free.min, free.max)
        values = ends[0] * (ends[1] / ends[0]) ** shares
    return np.array([free.coordinate(value) for value in values])


def _dips(objective: Objective, best: Found, filtered: bool) -> list[np.ndarray]:
    """A period or a delay has many narrow optima, which scattered starts would miss."""
    likelihood, dips = likelihood_of(objective, filtered=filtered), []
    count = int(np.clip(_SCAN_COST // (objective.cost * (1 + 2 * filtered)), *_SCAN_POINTS))
    for i, free in enumerate(objective.free):
        for size in (_SCAN_POINTS[0], count) if free.log is None else ():
            points = np.tile(best.point, (size, 1))
            points[:, i] = np.sort(_across(free, np.linspace(0, 1, size)))
            deviances = np.array([math.inf, *map(likelihood.deviance, points), math.inf])
            lowest = np.flatnonzero((deviances[1:-1] < deviances[:-2]) & (deviances[1:-1] < deviances[2:]))
            # One valley needs no closer look.
            if len(lowest) < 2 or size == count:
                own = np.searchsorted(points[:, i], best.point[i])
                dips += [(deviances[k + 1], points[k]) for k in lowest if k not in (own - 1, own) and 0 < k < size - 1]
                break
    return [point for _, point in sorted(dips, key=lambda dip: dip[0])[:3]]


def measured_start(objective: Objective, sensors: Sequence[str]) -> np.ndarray:
    """The first guess, with each free first state that a sensor reads at its first reading."""
    point, aliases = np.zeros(len(objective.free)), objective.model.aliases
    columns = {aliases.get(name, name): column for column, name in enumerate(sensors)}
    for i, free in enumerate(objective.free):
        if free.log is not None and free.std is None and free.name in columns:
            reading = objective.steps.readings[objective.steps.firsts[free.log], columns[free.name]]
            point[i] = 0 if np.isnan(reading) else free.coordinate(reading)
    return point
