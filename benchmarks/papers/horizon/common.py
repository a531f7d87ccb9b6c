"""What the tables of moving horizons share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.papers.tables import against
from cosim.studies.result import Result


def listed(values: Any) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def against_bars(values: Sequence[float], bars: Sequence[float]) -> str:
    return "; ".join(against(value, bar) for value, bar in zip(values, bars, strict=False))


def errors_of(result: Result, estimator: str, signals: Sequence[str]) -> np.ndarray:
    """A row for each sample."""
    estimates, truths = (result.signals[[f"{who}.{name}" for name in signals]] for who in (estimator, "plant"))
    return estimates.to_numpy() - truths.to_numpy()


def copies(original: str, changes: Mapping[str, Mapping[str, Any]], **keys: Any) -> Callable[[dict[str, Any]], None]:
    """An edit that adds changed copies of an estimator, and sets keys at the top."""

    def edit(scenario: dict[str, Any]) -> None:
        estimators = scenario["estimators"]
        estimators |= {name: estimators[original] | change for name, change in changes.items()}
        scenario |= keys

    return edit
