"""Whose results stand: what failed in a run, and at how many of its samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Of the causes in run.json. The first kind is about one variable, and leaves the others as they are.
_OF_ONE_VALUE = ("has no finite value at the estimate", "its estimate of ")
_OF_A_PREDICTION = ("the prediction ", "the integration ")


def failed_steps(failures: Sequence[Mapping[str, Any]]) -> int:
    """The samples at which an estimator failed, at least. A correction and a prediction may fail at the same one."""
    counts = [0, 0]
    for each in failures:
        if not any(words in each["cause"] for words in _OF_ONE_VALUE):
            counts[each["cause"].startswith(_OF_A_PREDICTION)] += each["count"]
    return max(counts)


def missing_estimates(metrics: pd.DataFrame, estimator: str) -> dict[str, int]:
    """For each signal that has any, the scored samples at which this estimator had no value."""
    rows = metrics[metrics["estimator"] == estimator].to_dict("records")
    return {row["signal"]: int(row["missing"]) for row in rows if row.get("missing", 0) > 0}


def failed_at_most(count: int, samples: int) -> bool:
    return 2 * count > samples
