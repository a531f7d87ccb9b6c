"""The tables of an analysis, and its verdict."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cosim.report.wording import count, lasting, listed, some
from pyest.analysis.observability import DETECTABLE, OBSERVABLE, SEEN, UNDECIDED

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
    """The tables of an analysis's folder, and its run.json."""

    observability: pd.DataFrame
    modes: pd.DataFrame
    states: pd.DataFrame
    hidden: pd.DataFrame
    sensor_sets: pd.DataFrame
    sensitivity: pd.DataFrame
    gains: pd.DataFrame
    gramian: pd.DataFrame
    info: dict[str, Any]

    @property
    def summary(self) -> str:
        """Whether the estimator's own sensors are enough."""
        return verdict_on(self, self.observability.to_dict("records")[0])


def verdict_on(answers: Answers, row: dict[Any, Any]) -> str:
    """A sentence on a row of `observability`."""
    sensors = answers.info["analysis"]["sets"][row["set"]]
    named = listed(sensors) if 0 < len(sensors) <= 3 else count(len(sensors), "sensor") if sensors else "no sensor"
    opening = f"With {named}, the model is"
    rank = f"rank {rank_of(row)} of {row['states']}"
    modes = answers.modes[(answers.modes["set"] == row["set"]) & (answers.modes["status"] != SEEN)]
    if row["verdict"] == OBSERVABLE:
        return f"{opening} observable ({rank})."
    if row["verdict"] == DETECTABLE:
        but = "but not observable" if row["rank"] < row["states"] else "but cannot be shown to be observable"
        slowest = lasting(-1 / modes["real"].max())
        return (
            f"{opening} detectable, {but} ({rank}). A filter can still converge: what it cannot see dies out by "
            f"itself, with a time constant of {slowest} at most."
        )
    stuck = some([*dict.fromkeys(modes[~modes["decays"]]["mostly"])])
    if row["verdict"] == UNDECIDED:
        return f"{opening} in doubt ({rank}): an error in {stuck} lasts, and shows only at rounding level."
    return f"{opening} not detectable ({rank}): an error that is mostly in {stuck} neither shows nor dies out."


def rank_of(row: dict[Any, Any]) -> str:
    """A range, where rounding leaves it in doubt."""
    if row["sure_rank"] == row["rank"]:
        return str(row["rank"])
    return f"at least {row['sure_rank']}" if row["rank"] == row["states"] else f"{row['sure_rank']} to {row['rank']}"
