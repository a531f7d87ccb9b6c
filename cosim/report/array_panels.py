"""The plots of a long array, such as the temperatures along a wall, which would be too many one by one."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.display import display
from cosim.report.panels import OPEN_LOOP, READING, TRUTH, Panel, as_text, band, scatter
from cosim.report.series import Series

SHORTEST_PROFILE = 8
_MAP_COLUMNS = 240


def long_arrays(names: list[str]) -> dict[str, dict[int, str]]:
    """Names that differ only in their first index, such as x[1,4] and x[2,4] under "x[*,4]"."""
    arrays: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if found := re.fullmatch(r"([^\[]+\[)(\d+)(.*)", name):
            arrays[f"{found[1]}*{found[3]}"][int(found[2])] = name
    return {title: members for title, members in arrays.items() if len(members) >= SHORTEST_PROFILE}


def array_panels(series: Series, title: str, members: dict[int, str]) -> list[Panel]:
    """The profile along the array at the last sample, and maps of it over time."""
    positions = np.array(sorted(members), dtype=float)
    shown = display(series.info, members[min(members)])
    rows = np.unique(np.linspace(0, len(series.times) - 1, min(_MAP_COLUMNS, len(series.times))).astype(int))

    def table(owner: str, part: str = "") -> np.ndarray | None:
        columns = [series.shown(owner, members[i], part) for i in sorted(members)]
        if not len(rows) or all(column is None for column in columns):
            return None
        return np.array([np.full(len(rows), np.nan) if column is None else column[rows] for column in columns])

    truth, scored = table("plant"), series.times[rows] >= series.scored_from
    estimates = {owner: values for owner in series.colours if (values := table(owner)) is not None}
    errors = {} if truth is None else {owner: values - truth for owner, values in estimates.items()}

    def profile(what: str, tables: dict[str, np.ndarray | None]) -> Panel:
        traces = []
        for owner, values in tables.items():
            if values is None:
                continue
            last, colour = values[:, -1], {BASELINE: OPEN_LOOP, "truth": TRUTH, **series.colours}.get(owner, READING)
            if owner in estimates and (deviations := table(owner, ".std")) is not None:
                traces += band(owner, colour, positions, last - 2 * deviations[:, -1], last + 2 * deviations[:, -1])
            line = {"color": colour, "width": 1.5, "dash": "dash" if owner == BASELINE else "solid"}
            mode, size = ("markers", 9) if owner == "measured" else ("lines+markers", 4)
            traces.append(scatter(owner, positions, last, mode=mode, line=line, marker={"size": size}))
        return Panel(title, f"{what}, at the last sample", traces, shown.unit, "index", False)

    def over_time(what: str, values: np.ndarray, **style: Any) -> Panel:
        bar = {"title": {"text": as_text(shown.unit)}, "thickness": 12}
        trace = {"type": "heatmap", "x": series.times[rows], "y": positions, "z": values, "colorbar": bar, **style}
        return Panel(title, f"{what}, over time", [trace], "index", series.time_title)

    levels = {BASELINE: table(BASELINE), **estimates, "truth": truth, "measured": table("sensor")}
    panels = [profile(shown.description or "Each element", levels)]
    panels += [profile("Estimate minus truth", {**errors})] if errors else []
    mapped = estimates if truth is None else {"truth": truth}
    panels += [over_time(owner, values, colorscale="Viridis") for owner, values in mapped.items()]
    # One scale for all estimators, which the first guess does not set.
    largest = max((float(np.abs(np.nan_to_num(each[:, scored])).max(initial=0)) for each in errors.values()), default=0)
    scale = {"colorscale": "RdBu", "zmin": -(largest or 1), "zmax": largest or 1}
    panels += [over_time(f"{owner} minus truth", values, **scale) for owner, values in errors.items()]
    in_focus = any(name in series.info["focus"] for name in members.values())
    return [replace(panel, folded=not in_focus) for panel in panels]
