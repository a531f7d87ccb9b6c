"""What the tables of an analysis mean, in plain words."""

import math
from collections.abc import Iterator

import pandas as pd

from cosim.report.analysis.answers import Answers
from cosim.report.display import display
from cosim.report.wording import count, lasting, some
from pyest.analysis.observability import AT_ROUNDING, DETECTABLE, OBSERVABLE, UNSEEN

_MOST_DIRECTIONS = 3


def premise(answers: Answers) -> str:
    """A sentence on the model and its operating point."""
    facts = answers.info["analysis"]
    point, unknown = facts["point"], facts["unknown"]
    carried = count(len(answers.states) - len(unknown), "state")
    carried += f" and the unknown{'s' if unknown[1:] else ''} {some(unknown)}" if unknown else ""
    where = {
        "steady": "at rest under the scenario's mean inputs" if point["inputs"] else "at rest",
        "restless": "at its start values and mean inputs, since it does not come to rest",
        "run": f"{lasting(point['time'])} into the run" if point["time"] else "at its start",
    }[point["kind"]]
    values = dict(zip(answers.states["state"], answers.states["value"], strict=True)) | point["inputs"]
    stated = some([f"{name} = {display(answers.info, name).value(value, 4)}" for name, value in values.items()])
    slopes = " Its slopes come from an FMU, and are trusted to about ten digits." if facts["black_box"] else ""
    return f"{facts['model']}, with {carried}, {where}. The operating point is {stated}.{slopes}"


def unseen(answers: Answers, label: str) -> Iterator[str]:
    """Sentences on what a set of sensors misses."""
    shares = answers.states.set_index("state")[f"{label}.unseen"]
    if blind := shares.index[shares == 1].tolist():
        yield f"No reading depends on {some(blind)}."
    hidden = answers.hidden[(answers.hidden["set"] == label) & ~answers.hidden["direction"].isin(blind)]
    directions = [group for _, group in hidden.groupby("direction", sort=False)]
    for group in directions[:_MOST_DIRECTIONS]:
        yield f"These changes together leave every reading as it is: {some(_mix(answers, group))}."
    if more := directions[_MOST_DIRECTIONS:]:
        yield f"hidden.csv has {len(more)} more such mixes."
    modes = answers.modes[answers.modes["set"] == label]
    if len(faint := modes[modes["status"] == AT_ROUNDING]):
        verdict = "The verdict does not rest on them." if faint["decays"].all() else "Some of them do not decay."
        yield (
            f"The rank sits at rounding level: the PBH test cannot tell {count(len(faint), 'mode')} from unseen "
            f"ones, and the count may differ on another machine. {verdict}"
        )
    if len(directions) and not modes[modes["status"] == UNSEEN]["decays"].all():
        yield "That holds near this point. A plant that keeps moving may reveal more."


def choice(answers: Answers) -> Iterator[str]:
    """Sentences on the smallest sets."""
    facts = answers.info["analysis"]
    among = count(len(facts["candidates"]), "candidate")
    for goal in (OBSERVABLE, DETECTABLE):
        if goal not in facts["smallest"]:
            yield f"The smallest {goal} set is not sought in so large a model, where rounding decides a rank."
            continue
        reached, wanted = facts["smallest"][goal].values()
        rows = answers.sensor_sets[(answers.sensor_sets["goal"] == goal) & (answers.sensor_sets["search"] != "given")]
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


def influence(answers: Answers) -> Iterator[str]:
    """Sentences on the parameters."""
    table, facts = answers.sensitivity, answers.info["analysis"]["sensitivity"]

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


def _mix(answers: Answers, direction: pd.DataFrame) -> list[str]:
    """A hidden direction, at the length that makes its first change a small, round one."""
    leader = direction["state"].iloc[0]
    unit = abs(display(answers.info, leader).conversion(1.0, difference=True))
    scale = answers.states["scale"][answers.states["state"] == leader].iloc[0]
    length = 10.0 ** math.floor(math.log10(0.09 * scale * unit)) / unit
    return [
        f"{name} {shown.conversion(length * change, difference=True):+.3g} {shown.unit}".rstrip()
        for name, change in zip(direction["state"], direction["change"], strict=True)
        for shown in [display(answers.info, name)]
    ]
