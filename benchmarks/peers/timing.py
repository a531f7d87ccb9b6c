"""Processor time, and the share of it that the compiled functions alone need."""

import os
import time
from collections import Counter
from collections.abc import Callable
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from pyest.kernel import Kernel

T = TypeVar("T")
Run = Callable[[], np.ndarray]  # goes through a log from its start, and returns the estimates

_BARE_SECONDS = 0.01  # spent on timing each function


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the seconds of this process and of those that it waited for, such as a compiler."""

    def now() -> float:
        return time.process_time() + sum(os.times()[2:4])

    start = now()
    return work(), now() - start


def floor_of(run: Run) -> float:
    """The seconds a sample that the run's calls into CasADi would take with no Python between them but the loop."""
    calls: Counter[Kernel] = Counter()
    attempt = Kernel.attempt

    def counted(kernel: Kernel) -> bool:
        calls[kernel] += 1
        return attempt(kernel)

    with patch.object(Kernel, "attempt", counted):
        samples = len(run())
    return sum(count * _bare(kernel._evaluate) for kernel, count in calls.items()) / samples


def _bare(call: Callable[[], None]) -> float:
    def loop(count: int) -> float:
        start = time.process_time()
        for _ in range(count):
            call()
        return (time.process_time() - start) / count

    count = 1 + int(_BARE_SECONDS / 3 / max(loop(2), 1e-7))
    return min(loop(count) for _ in range(3))
