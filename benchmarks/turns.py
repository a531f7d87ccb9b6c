"""Timings that can be compared on a machine whose speed varies."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def in_turns(measure: Callable[[T], float | np.ndarray], subjects: Sequence[T], repeats: int = 5) -> np.ndarray:
    """A row of timings for each subject. Divide one by another for a ratio in each turn, which a `Figure` takes.

    The subjects take turns, forward and backward, so that a slow spell of the machine slows them alike.
    """
    turns = []
    for turn in range(repeats):
        order = -1 if turn % 2 else 1
        turns.append([measure(subject) for subject in subjects[::order]][::order])
    return np.swapaxes(turns, 0, 1)


def least_in_turns(measure: Callable[[T], float | np.ndarray], subjects: Sequence[T], repeats: int = 5) -> np.ndarray:
    """Each subject's least timing, which is the one that other processes disturbed least."""
    return in_turns(measure, subjects, repeats).min(axis=1)
