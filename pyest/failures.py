"""Counting what goes wrong in a run, and naming the bound that was at fault."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass
class Failure:
    """How often one thing went wrong, and when it first did."""

    first_time: float
    count: int = 0


def tally(failures: dict[str, Failure], cause: str, time: float) -> None:
    failures.setdefault(cause, Failure(float(time))).count += 1


class Faults:
    """The `failures` so far by their cause, and the latest cause as the `status` until someone has read it."""

    def __init__(self) -> None:
        self.failures: dict[str, Failure] = {}
        self.status, self.counting = "ok", True

    def count(self, cause: str, time: float) -> None:
        if self.counting:
            tally(self.failures, cause, time)
            self.status = cause


def broken_bound(names: Iterable[str], values: Iterable[float], lower: Iterable[float], upper: Iterable[float]) -> str:
    """Words to append to a cause, for the first value that is outside its bounds.

    >>> broken_bound(["level", "flow"], [1, -2], [0, 0], [5, 5])
    ' with flow below 0'
    """
    for name, value, low, high in zip(names, values, lower, upper, strict=False):
        if value < low or value > high:
            return f" with {name} below {low:g}" if value < low else f" with {name} above {high:g}"
    return ""
