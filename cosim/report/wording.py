"""Numbers, lists and times as they stand in a sentence."""

from collections.abc import Sequence
from typing import Any

_TIME_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))


def number(value: float, digits: int = 3) -> str:
    """A few significant digits, with an exponent only where it helps."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def some(names: Sequence[str], *, most: int = 7) -> str:
    """A list of at most `most` parts, the last of which may be "3 more"."""
    return listed(names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"])


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def lasting(seconds: float) -> str:
    """In the largest unit of which it is three or more."""
    unit, size = next(((unit, size) for unit, size in _TIME_UNITS if seconds >= 3 * size), ("s", 1.0))
    return f"{number(seconds / size)} {unit}"


def occurrences(failure: dict[str, Any]) -> str:
    """One of the `failures` in run.json."""
    times = "once" if failure["count"] == 1 else f"{failure['count']} times, first"
    return f"{failure['cause']} ({times} at t = {failure['first_time']:g} s)."
