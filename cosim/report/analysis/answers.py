"""The tables of an analysis, and their meaning in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cosim.report.findings import Display, listed, number
from cosim.units import Conversion
from pyest.analysis.observability import AT_ROUNDING, DETECTABLE, OBSERVABLE, SEEN, UNDECIDED, UNSEEN

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMES = 6
_MOST_DIRECTIONS = 3
_TIME_UNITS = (("d", 86400.0, 3), ("h", 3600.0, 3), ("min", 60.0, 3), ("s", 1.0, 0))


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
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
    def facts(self) -> dict[str, Any]:
        return dict(self.info["analysis"])

    @property
    def summary(self) -> str:
        """Whether the estimator's own sensors are enough."""
        return self.verdict(self.observability.to_dict("records")[0])

    @property
    def setting(self) -> str:
        facts, point = self.facts, self.facts["point"]
        unknown = facts["unknown"]
        carried = count(len(self.states) - len(unknown), "state")
        carried += f" and the unknown{'s' if unknown[1:] else ''} {some(unknown)}" if unknown else ""
        where = {
            "steady": "at rest under the scenario's mean inputs" if point["inputs"] else "at rest",
            "restless": "at its start values and mean inputs, since it does not come to rest",
            "run": f"{lasting(point['time'])} into the run" if point["time"] else "at its start",
        }[point["kind"]]
        slopes = " Its slopes come from an FMU, and are trusted to about ten digits." if facts["black_box"] else ""
        return f"{facts['model']}, with {carried}, {where}.{slopes}"

    def display(self, name: str) -> Display:
        shown = self.info["variables"][name]
        conversion = Conversion(shown.get("display_factor", 1.0), shown.get("display_offset", 0.0))
        unit = shown.get("display_unit", shown["unit"])
        return Display("" if unit == "1" else unit, conversion, shown["description"])

    def verdict(self, row: dict[Any, Any]) -> str:
        """On a row of `observability`."""
        sensors = self.facts["sets"][row["set"]]
        named = listed(sensors) if 0 < len(sensors) <= 3 else count(len(sensors), "sensor") if sensors else "no sensor"
        opening = f"With {named}, the model is"
        rank = f"rank {rank_of(row)} of {row['states']}"
        modes = self.modes[(self.modes["set"] == row["set"]) & (self.modes["status"] != SEEN)]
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

    def unseen(self, label: str) -> Iterator[str]:
        """Sentences on what a set of sensors misses."""
        shares = self.states.set_index("state")[f"{label}.unseen"]
        if blind := shares.index[shares == 1].tolist():
            yield f"No reading depends on {some(blind)}."
        hidden = self.hidden[(self.hidden["set"] == label) & ~self.hidden["direction"].isin(blind)]
        directions = [group for _, group in hidden.groupby("direction", sort=False)]
        for group in directions[:_MOST_DIRECTIONS]:
            yield f"These changes together leave every reading as it is: {some(self._mix(group))}."
        if more := directions[_MOST_DIRECTIONS:]:
            yield f"hidden.csv has {len(more)} more such mixes."
        modes = self.modes[self.modes["set"] == label]
        if len(faint := modes[modes["status"] == AT_ROUNDING]):
            verdict = "The verdict does not rest on them." if faint["decays"].all() else "Some of them do not decay."
            yield (
                f"The rank sits at rounding level: the PBH test cannot tell {count(len(faint), 'mode')} from unseen "
                f"ones, and the count may differ on another machine. {verdict}"
            )
        if len(directions) and not modes[modes["status"] == UNSEEN]["decays"].all():
            yield "That holds near this point. A plant that keeps moving may reveal more."

    def choice(self) -> Iterator[str]:
        """Sentences on the smallest sets."""
        among = count(len(self.facts["candidates"]), "candidate")
        for goal in (OBSERVABLE, DETECTABLE):
            if goal not in self.facts["smallest"]:
                yield f"The smallest {goal} set is not sought in so large a model, where rounding decides a rank."
                continue
            reached, wanted = self.facts["smallest"][goal].values()
            rows = self.sensor_sets[(self.sensor_sets["goal"] == goal) & (self.sensor_sets["search"] != "given")]
            first = rows.to_dict("records")[0]
            others = count(first["among"] - 1, "other set") if first["among"] > 1 else "no other set"
            how = "A greedy search found it, so a smaller set may exist"
            if first["search"] == "exhaustive":
                how = f"An exhaustive search found {others} of that size, and none smaller"
            found = f"{some(first['sensors'].split('; '))}. {how}."
            if not wanted:
                yield "Every mode dies out by itself, so the model is detectable with no sensor at all."
            elif reached == wanted:
                yield f"To make it {goal}, {first['size']} of the {among} will do: {found}"
            else:
                kind = "modes" if goal == OBSERVABLE else "modes that last"
                same = f" For that, {first['size']} will do: {found}" if reached else ""
                yield (
                    f"No choice among the {among} makes it {goal}: "
                    f"together they clearly see {reached} of the {wanted} {kind}.{same}"
                )

    def influence(self) -> Iterator[str]:
        """Sentences on the parameters."""
        table, facts = self.sensitivity, self.facts["sensitivity"]

        def those(chosen: pd.Series) -> str:
            return some(table["parameter"][chosen].tolist())

        if not len(table):
            yield "There is no parameter to step."
        if (strong := table["gramian"] >= 0.1).any():
            yield f"The readings respond most to {those(strong)}."
        if (idle := table["gramian"] == 0).any():
            yield f"They do not respond to {those(idle)} at this point."
        if facts["alike"]:
            yield f"They cannot tell these apart here: {'; '.join(map(some, facts['alike']))}."
        if (failed := table["step"].isna()).any():
            yield f"No step in {those(failed)} stays in range and can be simulated. Try a smaller step or horizon."
        if (moving := ~table["settled"] & ~failed).any():
            yield (
                f"The response to {those(moving)} is still moving after {lasting(facts['horizon'])}, "
                "so the step test is not a steady gain there."
            )

    def _mix(self, direction: pd.DataFrame) -> list[str]:
        """A hidden direction, at the length that makes its first change a small, round one."""
        leader = direction["state"].iloc[0]
        unit = abs(self.display(leader).conversion(1.0, difference=True))
        scale = self.states["scale"][self.states["state"] == leader].iloc[0]
        length = 10.0 ** math.floor(math.log10(0.09 * scale * unit)) / unit
        return [
            f"{name} {shown.conversion(length * change, difference=True):+.3g} {shown.unit}".rstrip()
            for name, change in zip(direction["state"], direction["change"], strict=True)
            for shown in [self.display(name)]
        ]


def rank_of(row: dict[Any, Any]) -> str:
    if row["sure_rank"] == row["rank"]:
        return str(row["rank"])
    return f"at least {row['sure_rank']}" if row["rank"] == row["states"] else f"{row['sure_rank']} to {row['rank']}"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def some(names: Sequence[str]) -> str:
    left = len(names) - _MOST_NAMES
    return listed([*names[:_MOST_NAMES], f"{left} more"] if left > 1 else names)


def lasting(seconds: float) -> str:
    unit, size = next((unit, size) for unit, size, least in _TIME_UNITS if seconds >= least * size)
    return f"{number(seconds / size)} {unit}"
