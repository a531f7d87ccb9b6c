"""report.html of a validation."""

import math
from typing import Any

import numpy as np

from cosim.report.display import display
from cosim.report.panels import LIMIT, READING, TRUTH, Panel, as_text, colours_of, scatter, time_unit
from cosim.report.rendering import fill
from cosim.report.verdict.advice import tuning_advice
from cosim.report.verdict.findings import ERROR_HEADINGS, Verdict, bound_notes, by_estimator, error_rows
from cosim.report.wording import number

_MOST_PANELS = 24


def render(verdict: Verdict, replay: str) -> str:
    span = float(verdict.course["time"].max()) if len(verdict.course) else 1.0
    unit, seconds = time_unit(span)
    groups = {"Error over time, across the runs": _courses(verdict, unit, seconds), "Run by run": _runs(verdict)}
    return fill(
        "verdict/report.html",
        verdict=verdict,
        info=verdict.info,
        deciding=by_estimator(verdict.verdict),
        every=by_estimator(verdict.checks),
        headings=ERROR_HEADINGS,
        errors=error_rows(verdict),
        bound_notes=bound_notes(verdict),
        advice=tuning_advice(verdict),
        replay=replay,
        groups={title: panels[:_MOST_PANELS] for title, panels in groups.items() if panels},
        time_range=[0.0, 1.01 * span / seconds],
        figure=lambda value: number(value) if math.isfinite(value) else "",
    )


def _colour(verdict: Verdict, name: str) -> str:
    """The one that an estimator has in the report of a run."""
    return colours_of(verdict.info["scenario"]["estimators"]).get(verdict.label_of(name) or "", READING)


def _courses(verdict: Verdict, unit: str, seconds: float) -> list[Panel]:
    lines: dict[str, tuple[str, dict[str, Any]]] = {
        "rmse": ("RMS error", {"width": 1.8}),
        "std": ("stated std", {"width": 1.2, "dash": "dash"}),
        "bound": ("Cramer-Rao bound", {"color": TRUTH, "width": 1.2, "dash": "dot"}),
    }
    panels = []
    for (estimator, name), rows in verdict.course.groupby(["estimator", "signal"], sort=False):
        shown = display(verdict.info, str(name))
        times, factor = rows["time"].to_numpy() / seconds, abs(shown.conversion.factor)
        own = {"color": _colour(verdict, str(estimator))}
        traces = [
            scatter(label, times, factor * rows[column].to_numpy(), mode="lines", line=own | line)
            for column, (label, line) in lines.items()
            if rows[column].notna().any()
        ]
        layout = {"yaxis": {"type": "log", "nticks": 3}}  # with more, Plotly labels all nine steps of a decade
        title = f"{name} by {estimator}"
        panels.append(Panel(title, shown.description, traces, shown.unit, f"time ({unit})", layout=layout))
    return panels


def _runs(verdict: Verdict) -> list[Panel]:
    """Each estimator's first signal and each controller's cost, against each drawn parameter or else the seed."""
    runs = verdict.runs
    first = verdict.errors.drop_duplicates("estimator")
    measures = {
        f"{estimator}.{name}.rmse": (estimator, f"RMS error of {name} by", shown.unit, shown.conversion.factor)
        for estimator, name in zip(first["estimator"], first["signal"], strict=True)
        for shown in [display(verdict.info, name)]
    }
    costs = verdict.verdict["estimator"][verdict.verdict["check"] == "cost"]
    measures = {f"{name}.cost": (name, "Cost of", "", 1.0) for name in costs} | measures
    is_worst, panels = (runs["seed"] == verdict.info["worst_seed"]).to_numpy(), []
    for column, (who, what, unit, factor) in measures.items():
        for against in [f"plant.{name}" for name in verdict.info["ranges"]] or ["seed"]:
            x, y = runs[against].to_numpy(), abs(factor) * runs[column].to_numpy()
            traces = [
                scatter(label, x[kept], y[kept], mode="markers", marker={"color": colour, "size": size})
                for label, kept, colour, size in (
                    ("runs", np.logical_not(is_worst), _colour(verdict, who), 5),
                    ("worst", is_worst, LIMIT, 9),
                )
            ]
            x_title = as_text(against.removeprefix("plant."))
            panels.append(Panel(f"{what} {who}", "", traces, unit, x_title, along_time=False))
    return panels
