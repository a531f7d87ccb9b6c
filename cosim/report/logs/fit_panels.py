"""The plots by which a fit is judged: its residuals' autocorrelation, and its parameters' correlations and profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.report.display import display
from cosim.report.findings import Findings
from cosim.report.panels import COLOURS, LIMIT, Panel, Trace, as_text, scatter

if TYPE_CHECKING:
    import pandas as pd

_MOST_PANELS = 16
_CHI_SQUARED = 3.84  # at 95%, with one degree of freedom
_DASHED = {"mode": "lines", "line": {"color": LIMIT, "dash": "dash", "width": 1}}


def fit_groups(findings: Findings, scores: pd.DataFrame | None) -> dict[str, list[Panel]]:
    about = findings.info.get("fit", {})
    if scores is None:
        return {}
    counts = scores[scores["data"] == "fitted"].groupby("signal")["readings"].sum()
    residuals = [_autocorrelation(name, values, counts[name]) for name, values in about["autocorrelation"].items()]
    profiles = [_profile(about, profile) for profile in about["profiles"]]
    correlations = [_correlations(**about["correlation"])] if len(about["correlation"]["names"]) > 1 else []
    groups = {"Residuals": residuals[:_MOST_PANELS], "Parameters": correlations + profiles[:_MOST_PANELS]}
    return {title: panels for title, panels in groups.items() if panels}


def _autocorrelation(name: str, values: list[float], count: int) -> Panel:
    lags, chance = np.arange(1, len(values) + 1), 2 / count**0.5
    bars: Trace = {
        "type": "bar",
        "name": "autocorrelation",
        "x": lags,
        "y": np.array(values),
        "marker": {"color": COLOURS[0]},
    }
    ends = np.array([0.5, len(values) + 0.5])
    limits = [
        scatter("chance, 95%", ends, np.full(2, sign * chance), showlegend=sign > 0, **_DASHED) for sign in (1, -1)
    ]
    description = "Autocorrelation of the residuals. If the model misses nothing, 19 bars in 20 lie between the lines"
    return Panel(name, description, [bars, *limits], "correlation", "lag, in readings", along_time=False)


def _correlations(names: list[str], matrix: list[list[float]]) -> Panel:
    labels = [as_text(name) for name in names]
    cells: Trace = {
        "type": "heatmap",
        "x": labels,
        "y": labels,
        "z": matrix,
        "zmin": -1,
        "zmax": 1,
        "colorscale": "RdBu",
    }
    cells |= {"texttemplate": "%{z:.2f}"} if len(names) <= 12 else {}
    layout = {"xaxis": {"type": "category"}, "yaxis": {"type": "category", "autorange": "reversed", "automargin": True}}
    description = "Near 1 or -1, a change in one parameter can be made up for by the other"
    return Panel("Correlations", description, [cells], "", "", along_time=False, layout=layout)


def _profile(about: dict[str, Any], profile: dict[str, Any]) -> Panel:
    shown = display(about, profile["name"])
    values, rises = shown.conversion(np.array(profile["values"])), np.array(profile["deviance"])
    curve = scatter("profile", values, rises, mode="lines+markers", line={"color": COLOURS[0]})
    limit = scatter("95% limit", values[[0, -1]], np.full(2, _CHI_SQUARED), **_DASHED)
    description = "Profile likelihood: how much worse the fit is with this value, once all others have followed"
    description += ". It is not a parabola, so it sets the interval" if profile["sets_interval"] else ""
    layout = {"yaxis": {"range": [0, 3 * _CHI_SQUARED]}}
    return Panel(profile["label"], description, [curve, limit], "rise in deviance", shown.unit, False, layout)
