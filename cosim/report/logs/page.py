"""report.html for a log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosim.report.display import display
from cosim.report.findings import Findings, troubles
from cosim.report.logs.findings import (
    FIT_HEADINGS,
    HEADINGS,
    LAST_READING,
    SCORE_HEADINGS,
    comparison,
    fitted_rows,
    forecasts,
    score_rows,
)
from cosim.report.logs.fit_panels import fit_groups
from cosim.report.panels import READING, Panel, scatter
from cosim.report.rendering import fill
from cosim.report.signal_panels import Plots
from cosim.report.thinning import extremes

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 3000


def render(
    findings: Findings, parameters: pd.DataFrame | None, scores: pd.DataFrame | None, others: Sequence[Findings]
) -> str:
    plots = Plots(findings)
    plots.time_range[0] = findings.signals["time"].iloc[0] / plots.seconds_a_unit
    return fill(
        "logs/report.html",
        findings=findings,
        info=findings.info,
        headings=HEADINGS,
        scores=[forecasts(each) for each in (findings, *others)],
        fit_headings=FIT_HEADINGS,
        fitted=[] if parameters is None else fitted_rows(findings, parameters),
        score_headings=SCORE_HEADINGS,
        own_scores=[] if scores is None else score_rows(findings, scores),
        comparison=comparison(findings),
        troubles=troubles(findings),
        plots=plots,
        groups=_groups(findings, plots) | fit_groups(findings, scores),
        time_range=plots.time_range,
    )


def relabelled(name: str) -> str:
    """The columns that a run has for the plant are the logged inputs here."""
    return "logged" if name == "truth" else name


def _groups(findings: Findings, plots: Plots) -> dict[str, list[Panel]]:
    info, groups = findings.info, plots.groups()
    measured = [panel for name in info["focus"][:16] for panel in (plots.signal(name), _errors(findings, plots, name))]
    groups.pop("In focus", None)
    groups.pop("Measured", None)
    soft = [plots.signal(name) for name in info["soft"][:16]]
    taken = {panel.title for panel in soft}
    rest = {title: [panel for panel in panels if panel.title not in taken] for title, panels in groups.items()}
    groups = {"Measured": measured, "In focus": soft, **rest}
    for trace in (trace for panels in groups.values() for panel in panels for trace in panel.traces if "name" in trace):
        trace.update({key: relabelled(trace[key]) for key in ("name", "legendgroup")})
    return {title: panels for title, panels in groups.items() if panels}


def _errors(findings: Findings, plots: Plots, name: str) -> Panel:
    signals, shown = findings.signals, display(findings.info, name)
    readings = signals[f"sensor.{name}"].to_numpy()
    seen = np.flatnonzero(~np.isnan(readings))
    expected = {LAST_READING: (readings[seen[:-1]], READING)}
    for label, colour in plots.colours.items():
        if (column := f"{label}.{name}.predicted") in signals:
            expected[label] = signals[column].to_numpy()[seen[1:]], colour
    times, traces = signals["time"].to_numpy()[seen[1:]] / plots.seconds_a_unit, []
    for label, (values, colour) in expected.items():
        errors = shown.conversion(values - readings[seen[1:]], difference=True)
        kept = extremes(errors, _MOST_POINTS // max(1, len(findings.info["focus"]) // 4))
        marker = {"color": colour, "size": 3 if len(kept) > 150 else 6}
        traces.append(scatter(label, times[kept], errors[kept], mode="markers", marker=marker))
    return Panel(name, "Each prediction less the reading", traces, shown.unit, plots.time_title)
