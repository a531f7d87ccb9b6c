"""The smallest and the best sets of sensors among candidates: exhaustively where that is cheap, else greedily."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy import linalg

from pyest.analysis.accuracy import Accuracy
from pyest.analysis.linearisation import Linearisation
from pyest.analysis.observability import observability

Sensors = tuple[str, ...]

_SHORTEST_LIST = 6


@dataclass(frozen=True)
class Smallest:
    """Sets of one size that see `reached` modes of `wanted`, as all candidates together do.

    If the search was `exhaustive`, no smaller set does, and these are all of their size.
    """

    sets: list[Sensors]
    reached: int
    wanted: int
    exhaustive: bool


@dataclass(frozen=True)
class Best:
    """Sets of one size, from the best on. Unless the search was `exhaustive`, a better one may exist."""

    sets: list[Sensors]
    exhaustive: bool


def affordable(states: int) -> int:
    """How many sets can be tried in a few seconds. It is a count, so that no answer depends on the machine."""
    return max(1, min(1000, 400_000 // states**2))


def smallest_observing(linear: Linearisation, candidates: Sequence[str], budget: int) -> Smallest:
    def seen(sensors: Sensors) -> int:
        return observability(linear.A, linear.C(sensors), linear.precision).sure_rank

    return _smallest(seen, len(linear.A), candidates, budget)


def smallest_detecting(linear: Linearisation, candidates: Sequence[str]) -> Smallest:
    """Only the modes that do not decay matter, so the search is on those few, whatever the model's size."""
    speed = np.linalg.norm(linear.A, 2) or 1.0
    noise = len(linear.A) * linear.precision
    T, Z, count = linalg.schur(linear.A / speed, sort=lambda real, _: real >= -noise)
    if not count:
        return Smallest([()], 0, 0, True)
    # The subspace is as exact as its gap to the modes that decay allows. What is below that must not be scaled up.
    A, rows = np.where(np.abs(T) > noise, T, 0)[:count, :count], {}
    gap = -T.diagonal()[count:].max(initial=-1.0)
    doubt = min(noise / min(gap, np.abs(A).max() or 1.0), math.sqrt(noise))
    for name in candidates:
        row = linear.rows[name] @ Z[:, :count]
        rows[name] = row * (np.linalg.norm(row) > doubt * np.linalg.norm(linear.rows[name]))

    def seen(sensors: Sensors) -> int:
        return observability(A, np.reshape([rows[name] for name in sensors], (-1, count)), doubt).sure_rank

    return _smallest(seen, count, candidates, affordable(count))


def _smallest(seen: Callable[[Sensors], int], wanted: int, candidates: Sequence[str], budget: int) -> Smallest:
    seen = cache(seen)

    def ordered(*names: str) -> Sensors:
        return tuple(name for name in candidates if name in names)

    def without(sensors: Sequence[str], dropped: str) -> Sensors:
        return tuple(name for name in sensors if name != dropped)

    goal = seen(tuple(candidates))
    # What the others together cannot replace is in every answer.
    needed = tuple(name for name in candidates if seen(without(candidates, name)) < goal)
    free = [name for name in candidates if name not in needed]
    for extra in range(len(free) + 1):
        if (budget := budget - math.comb(len(free), extra)) < 0:
            break
        if sets := [s for more in combinations(free, extra) if seen(s := ordered(*needed, *more)) >= goal]:
            return Smallest(sets, goal, wanted, True)
    chosen = needed
    while seen(chosen) < goal:
        chosen = max((ordered(*chosen, name) for name in free if name not in chosen), key=seen)
    for name in chosen:
        if seen(without(chosen, name)) >= goal:
            chosen = without(chosen, name)
    return Smallest([chosen], goal, wanted, False)


def best_sets(accuracy: Accuracy, candidates: Sequence[str], most: int, budget: int) -> Iterator[Best]:
    """For each size from 1 to `most`. A greedy step adds one sensor to the best set of the size before."""
    chosen: Sensors = ()
    for size in range(1, min(most, len(candidates)) + 1):
        if exhaustive := math.comb(len(candidates), size) <= max(budget, _SHORTEST_LIST):
            sets = list(combinations(candidates, size))
        else:
            others = [name for name in candidates if name not in chosen]
            added = accuracy.promising(chosen, others, max(budget, _SHORTEST_LIST))
            sets = [tuple(name for name in candidates if name in (*chosen, new)) for new in added]
        sets.sort(key=lambda sensors: accuracy.error(accuracy.deviations(sensors)))
        chosen = sets[0]
        yield Best(sets, exhaustive)
