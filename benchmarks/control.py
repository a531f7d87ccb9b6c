"""A step of `nmpc`: compiled and interpreted, at its slowest, and how it grows with the horizon."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.figures import Figure
from benchmarks.peers.closed_loops import Loop, closed_loop, loops, our_nmpc
from benchmarks.turns import least_in_turns

_REPEATS = 7


def figures() -> Iterator[Figure]:
    for label, loop in loops().items():
        compiled, interpreted = _seconds(loop, {"compile": True}, {"compile": False})
        yield Figure(f"nmpc, {label}: the slowest step over the mean", compiled.max() / compiled.mean(), "times")
        yield Figure(f"nmpc, {label}: interpreted over compiled", interpreted.mean() / compiled.mean(), "times")
        short, long = _seconds(loop, {"horizon": 20}, {"horizon": 200}).mean(axis=1)
        yield Figure(f"nmpc, {label}: a step, horizon 200 over 20", long / short, "times", at_most=13)


def _seconds(loop: Loop, *settings: dict[str, Any]) -> np.ndarray:
    """Each step's time, a row for each setting."""
    return least_in_turns(lambda options: closed_loop(loop, our_nmpc(loop, **options))[2], settings, _REPEATS)
