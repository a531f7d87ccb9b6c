"""The three parts of an analysis, as the terminal and the page both show them."""

import math
from dataclasses import dataclass

from cosim.master.estimation import BASELINE
from cosim.report.analysis.answers import Answers, rank_of, verdict_on
from cosim.report.analysis.sentences import choice, influence, unseen
from cosim.report.display import display
from cosim.report.wording import lasting, number, some

_MOST_TARGETS = 4
_RUNNERS_UP = 3


@dataclass(frozen=True)
class Section:
    """The first of the `rows` has the headings. `legend` says how to read them."""

    title: str
    sentences: list[str]
    rows: list[tuple[str, ...]]
    legend: str


def sections(answers: Answers) -> list[Section]:
    return [_observability(answers), _sensors(answers), _sensitivity(answers)]


def _observability(answers: Answers) -> Section:
    verdicts, sentences = answers.observability.to_dict("records"), []
    rows: list[tuple[str, ...]] = [("set", "verdict", "sensors", "rank", "least PBH margin", "tolerance")]
    for row in verdicts:
        label = f"{row['set']}: " if len(verdicts) > 1 else ""
        sentences.append(" ".join([label + verdict_on(answers, row), *unseen(answers, row["set"])]))
        figures = f"{rank_of(row)} of {row['states']}", number(row["least_margin"], 2), number(row["tolerance"], 2)
        rows.append((row["set"], row["verdict"], str(row["sensors"]), *figures))
    legend = (
        "A mode's margin is the relative change in the linearised model that would hide it. "
        "Below 100 times the tolerance, it is at rounding level."
    )
    return Section("Observability", sentences, rows, legend)


def _sensors(answers: Answers) -> Section:
    facts, table = answers.info["analysis"], answers.sensor_sets
    shown = facts["targets"] if len(facts["targets"]) <= _MOST_TARGETS + 1 else []
    rows = [("set", "sensors", "search", "error", *shown)]
    for (goal, search, size), group in table.groupby(["goal", "search", "size"], sort=False):
        is_search = search in ("exhaustive", "greedy")
        if is_search and not size:
            continue
        label = str(goal) if not is_search else f"best {size}" if goal == "best" else f"smallest {goal}"
        for place, row in enumerate(group.head(_RUNNERS_UP if goal == "best" else 1).to_dict("records")):
            sensors = row["sensors"].split("; ")
            names = ", ".join(sensors) if len(sensors) <= _MOST_TARGETS else f"{len(sensors)} sensors"
            deviations = (display(answers.info, name).size(row[f"{name}.std"]) for name in shown)
            rows.append(("" if place else label, names or "none", row["search"], f"{row['error']:.1%}", *deviations))
    legend = (
        f"Error is what a Kalman filter with the estimator's tuning would leave of the {BASELINE} deviation "
        f"at the end of the run, as an RMS over {some(facts['targets'])}."
    )
    if assumed := facts["noise_assumed"]:
        legend += f" The noise of {some(assumed)} is taken to be 1% of the signal."
    return Section("Choice of sensors", list(choice(answers)), rows, legend)


def _sensitivity(answers: Answers) -> Section:
    facts = answers.info["analysis"]["sensitivity"]
    rows: list[tuple[str, ...]] = [("parameter", "value", "step test", "gramian", "transient gramian")]
    for row in answers.sensitivity.to_dict("records"):
        if row["gramian"] != 0:
            figures = (row[key] for key in ("step_test", "gramian", "transient_gramian"))
            value = display(answers.info, row["parameter"]).value(row["value"], 4)
            rows.append((row["parameter"], value, *(number(x) if math.isfinite(x) else "n/a" for x in figures)))
    legend = (
        f"The step test sums the relative gains of the sensors, {lasting(facts['horizon'])} after a step of "
        f"{100 * facts['step']:g}%. The gramian is the energy of their whole response over their noise, as a share of "
        "the largest. The transient one leaves the final change out."
    )
    return Section("Sensitivity", list(influence(answers)), rows if rows[1:] else [], legend if rows[1:] else "")
