"""The report.html of an analysis."""

import itertools

import numpy as np

from cosim.report.analysis.answers import Answers
from cosim.report.analysis.sections import sections
from cosim.report.analysis.sentences import premise
from cosim.report.display import display
from cosim.report.panels import COLOURS, LIMIT, Panel, as_text, scatter
from cosim.report.rendering import fill
from pyest.analysis.observability import CLEAR

_LOGARITHMIC = {"yaxis": {"type": "log"}}
_MOST_BARS = 12


def render(answers: Answers) -> str:
    parts = zip(sections(answers), (_margins(answers), None, _gramians(answers)), strict=True)
    return fill(
        "analysis/report.html",
        answers=answers,
        info=answers.info,
        premise=premise(answers),
        display=display,
        sections=parts,
    )


def _margins(answers: Answers) -> Panel:
    tolerance, traces = answers.observability["tolerance"].max(), []
    for (label, modes), colour in zip(answers.modes.groupby("set", sort=False), itertools.cycle(COLOURS), strict=False):
        margins = modes["margin"].to_numpy().clip(tolerance / CLEAR)
        symbols = ["circle" if margin else "x" for margin in modes["margin"]]
        text = [as_text(f"{real:.3g} 1/s, mostly {name}") for real, name in modes[["real", "mostly"]].to_numpy()]
        style = {"mode": "markers", "marker": {"color": colour, "symbol": symbols}, "text": text}
        traces.append(scatter(str(label), np.arange(1, len(modes) + 1), margins, **style))
    ends, line = np.array([0.5, len(answers.states) + 0.5]), {"color": LIMIT, "dash": "dot", "width": 1}
    traces.append(scatter("rounding level", ends, np.full(2, CLEAR * tolerance), mode="lines", line=line))
    description = "How clearly each mode shows in the readings. A cross is a mode that does not."
    return Panel("PBH test", description, traces, "margin", "mode, from the slowest to die out", False, _LOGARITHMIC)


def _gramians(answers: Answers) -> Panel | None:
    table = answers.sensitivity[answers.sensitivity["gramian"] > 0].head(_MOST_BARS)
    names = [as_text(name) for name in table["parameter"]]
    traces = [
        {"type": "bar", "name": label, "x": names, "y": table[key].to_numpy(), "marker": {"color": colour}}
        for label, key, colour in (("gramian", "gramian", COLOURS[0]), ("transient", "transient_gramian", COLOURS[4]))
    ]
    description = "The parameters that move the readings most"
    return (
        Panel("Empirical gramians", description, traces, "share of the largest", "", False, _LOGARITHMIC)
        if names
        else None
    )
