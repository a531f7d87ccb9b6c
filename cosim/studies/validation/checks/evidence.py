"""What the runs found of one estimator or controller, and the form of a check's answer."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cosim.studies.validation.montecarlo.runs import Outcome


@dataclass(frozen=True)
class Finding:
    """It passes if `value` is from `low` to `high`. `passed` is None if the check does not apply."""

    value: float
    low: float
    high: float
    passed: bool | None
    reason: str
    signal: str = ""

    @property
    def strain(self) -> float:
        """How near it is to a limit, or how far beyond: 1 is on it."""
        above = self.value / self.high if self.high else 1 + self.value
        below = self.value / self.low if self.low < 0 else self.low / self.value if self.value > 0 else math.inf
        strains = [s for s, limit in ((above, self.high), (below, self.low or math.inf)) if math.isfinite(limit)]
        return math.inf if math.isnan(self.value) else max(strains, default=0.0)


def judged(value: float, *, low: float = -math.inf, high: float = math.inf, good: str, bad: str) -> Finding:
    passed = bool(low <= value <= high)
    return Finding(float(value), float(low), float(high), passed, good if passed else bad)


def moot(why: str, value: float = math.nan) -> Finding:
    return Finding(float(value), math.nan, math.nan, None, f"Does not apply: {why}")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


class Evidence:
    """`evidence[name]` has a row for each run that has that number."""

    def __init__(self, key: str, outcomes: Sequence[Outcome]) -> None:
        self.key, self.outcomes = key, outcomes
        self.finished = [outcome for outcome in outcomes if key in outcome.numbers]
        self._stacked = cache(self._stack)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._stacked(name)

    def mean(self, name: str, *index: int, default: float = math.nan) -> float:
        """Over the runs that have it."""
        return float(values.mean()) if len(values := self.by_run(name, *index)) else default

    def by_run(self, name: str, *index: int) -> np.ndarray:
        """Without the runs that do not have it."""
        values = np.moveaxis(self[name], 0, -1)[index] if len(self[name]) else self[name]
        return values[~np.isnan(values)]

    def remark(self, name: str) -> str:
        """The one that most runs make."""
        made = Counter(filter(None, (outcome.remarks[self.key].get(name) for outcome in self.finished)))
        return made.most_common(1)[0][0] if made else ""

    def _stack(self, name: str) -> np.ndarray:
        return np.array([run.numbers[self.key][name] for run in self.finished if name in run.numbers[self.key]])
