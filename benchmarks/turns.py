"""Timings that can be compared on a machine whose speed varies."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def least_in_turns(measure: Callable[[T], float | np.ndarray], subjects: Sequence[T], repeats: int = 5) -> np.ndarray:
    """Each subject's least timing, which is the one that other processes disturbed least.

    The subjects take turns, so that a slow spell of the machine slows them alike.
    """
    return np.min([[measure(subject) for subject in subjects] for _ in range(repeats)], axis=0)
