"""The plots of a result, as Plotly traces in plain dictionaries, so that a report need not import Plotly."""

import html
import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.findings import Findings, display
from cosim.report.thinning import envelope, extremes

Trace = dict[str, Any]

TRUTH, READING, OPEN_LOOP, LIMIT = "#111827", "#9ca3af", "#b45309", "#b91c1c"
COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7c3aed", "#a3a300")
_TIME_UNITS = (("d", 86400.0, 10), ("h", 3600.0, 3), ("min", 60.0, 10), ("s", 1.0, 0))
_POINTS_IN_A_REPORT = 380_000
_POINTS_IN_A_TRACE = (200, 6000)
_SHORTEST_PROFILE = 8
_MAP_COLUMNS = 240


@dataclass
class Panel:
    """One plot. Those with `along_time` share their horizontal axis. A `folded` one is hidden until asked for."""

    title: str
    description: str
    traces: list[Trace]
    y_title: str
    x_title: str
    along_time: bool = True
    layout: dict[str, Any] = field(default_factory=dict)
    folded: bool = False


class Plots:
    """The panels of a result, in groups."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._columns = findings, findings.signals
        seconds = self._columns["time"].to_numpy()
        span = seconds[-1] if len(seconds) else 0
        unit, self.seconds_a_unit = time_unit(span)
        self._times, self.time_title = seconds / self.seconds_a_unit, f"time ({unit})"
        self.time_range = [0.0, float(span / self.seconds_a_unit) or 1.0]
        self._scored_from = min(findings.info["score_from"], span) / self.seconds_a_unit
        named = [name for name in findings.info["estimators"] if name != BASELINE]
        self.colours = dict(zip(named, itertools.cycle(COLOURS), strict=False))
        self._most = int(np.clip(_POINTS_IN_A_REPORT // len(self._columns.columns), *_POINTS_IN_A_TRACE))
        self.thinned = len(seconds) > self._most

    def groups(self) -> dict[str, list[Panel]]:
        info = self._findings.info
        names = list(dict.fromkeys([*info["focus"], *info["variables"]]))
        arrays = _long_arrays(names)
        in_arrays = {name for members in arrays.values() for name in members.values()}
        focus = [name for name in info["focus"] if name not in in_arrays or len(info["focus"]) < _SHORTEST_PROFILE]
        rest = [name for name in names if name not in focus and (name not in in_arrays or name in self._few_sensors())]
        measured = [name for name in rest if f"sensor.{name}" in self._columns]
        estimated = [
            name
            for name in rest
            if name not in measured and any(f"{e}.{name}" in self._columns for e in info["estimators"])
        ]
        others = [name for name in rest if name not in {*measured, *estimated, *self.constants}]
        groups = {
            "In focus": [self.signal(name) for name in focus],
            "Measured": [self.signal(name) for name in measured],
            "Profiles": [panel for title, members in arrays.items() for panel in self._array(title, members)],
            "Other estimates": [self.signal(name) for name in estimated],
            "Inputs and other signals": [self.signal(name) for name in others],
        }
        return {title: panels for title, panels in groups.items() if panels}

    @cached_property
    def constants(self) -> dict[str, str]:
        """The inputs that never change, each with its value."""
        found = {}
        for name in self._findings.info["inputs"]:
            values = self._shown("plant", name)
            if values is not None and len(values) and values.min() == values.max():
                found[name] = f"{values[0]:.6g} {display(self._findings, name).unit}".rstrip()
        return found

    def _few_sensors(self) -> list[str]:
        sensors = [column.removeprefix("sensor.") for column in self._columns if column.startswith("sensor.")]
        return sensors if len(sensors) <= 2 * _SHORTEST_PROFILE else []

    def _shown(self, owner: str, name: str, part: str = "") -> np.ndarray | None:
        column = f"{owner}.{name}{part}"
        if column not in self._columns:
            return None
        return display(self._findings, name).conversion(self._columns[column].to_numpy(), difference=bool(part))

    def signal(self, name: str) -> Panel:
        bands, lines = [], []
        if (readings := self._shown("sensor", name)) is not None:
            taken = self._columns.get(f"sensor.{name}.taken")
            times = self._times if taken is None else taken.to_numpy() / self.seconds_a_unit
            arrived = np.flatnonzero(~np.isnan(readings))
            kept = arrived[extremes(readings[arrived], self._most)]
            marker = {"color": READING, "size": 3 if len(kept) > 150 else 6}
            lines.append(scatter("measured", times[kept], readings[kept], mode="markers", marker=marker))
        if (values := self._shown(BASELINE, name)) is not None:
            lines.append(self._line(BASELINE, values, color=OPEN_LOOP, width=1.3, dash="dash"))
        for estimator, colour in self.colours.items():
            if (values := self._shown(estimator, name)) is not None:
                lines.append(self._line(estimator, values, color=colour, width=1.6))
                deviations = self._shown(estimator, name, ".std")
                if deviations is not None and not np.isnan(deviations).all():
                    edges = envelope(self._times, values - 2 * deviations, values + 2 * deviations, self._most // 2)
                    bands += _band(estimator, colour, *edges)
        if (values := self._shown("plant", name)) is not None:
            held = name in self._findings.info["inputs"]
            lines.append(self._line("truth", values, color=TRUTH, width=1.4, shape="hv" if held else "linear"))
        shown = display(self._findings, name)
        layout = {"yaxis": {"range": limits}} if (limits := _range(lines, bands, self._scored_from)) else {}
        return Panel(name, shown.description, bands + lines, shown.unit, self.time_title, layout=layout)

    def _line(self, label: str, values: np.ndarray, **line: Any) -> Trace:
        kept = extremes(values, self._most)
        return scatter(label, self._times[kept], values[kept], mode="lines", line=line)

    def _array(self, title: str, members: dict[int, str]) -> list[Panel]:
        """The profile along the array at the last sample, and maps of it over time."""
        positions = np.array(sorted(members), dtype=float)
        shown = display(self._findings, members[min(members)])
        rows = np.unique(np.linspace(0, len(self._times) - 1, min(_MAP_COLUMNS, len(self._times))).astype(int))

        def table(owner: str, part: str = "") -> np.ndarray | None:
            columns = [self._shown(owner, members[i], part) for i in sorted(members)]
            if not len(rows) or all(column is None for column in columns):
                return None
            return np.array([np.full(len(rows), np.nan) if column is None else column[rows] for column in columns])

        truth, scored = table("plant"), self._times[rows] >= self._scored_from
        estimates = {owner: values for owner in self.colours if (values := table(owner)) is not None}
        errors = {} if truth is None else {owner: values - truth for owner, values in estimates.items()}

        def profile(what: str, tables: dict[str, np.ndarray | None]) -> Panel:
            traces = []
            for owner, values in tables.items():
                if values is None:
                    continue
                last, colour = values[:, -1], {BASELINE: OPEN_LOOP, "truth": TRUTH, **self.colours}.get(owner, READING)
                if owner in estimates and (deviations := table(owner, ".std")) is not None:
                    traces += _band(
                        owner, colour, positions, last - 2 * deviations[:, -1], last + 2 * deviations[:, -1]
                    )
                line = {"color": colour, "width": 1.5, "dash": "dash" if owner == BASELINE else "solid"}
                mode, size = ("markers", 9) if owner == "measured" else ("lines+markers", 4)
                traces.append(scatter(owner, positions, last, mode=mode, line=line, marker={"size": size}))
            return Panel(title, f"{what}, at the last sample", traces, shown.unit, "index", False)

        def over_time(what: str, values: np.ndarray, **style: Any) -> Panel:
            bar = {"title": {"text": as_text(shown.unit)}, "thickness": 12}
            trace = {"type": "heatmap", "x": self._times[rows], "y": positions, "z": values, "colorbar": bar, **style}
            return Panel(title, f"{what}, over time", [trace], "index", self.time_title)

        levels = {BASELINE: table(BASELINE), **estimates, "truth": truth, "measured": table("sensor")}
        panels = [profile(shown.description or "Each element", levels)]
        panels += [profile("Estimate minus truth", {**errors})] if errors else []
        mapped = estimates if truth is None else {"truth": truth}
        panels += [over_time(owner, values, colorscale="Viridis") for owner, values in mapped.items()]
        # One scale for all estimators, which the first guess does not set.
        largest = max(
            (float(np.abs(np.nan_to_num(each[:, scored])).max(initial=0)) for each in errors.values()), default=0
        )
        scale = {"colorscale": "RdBu", "zmin": -(largest or 1), "zmax": largest or 1}
        panels += [over_time(f"{owner} minus truth", values, **scale) for owner, values in errors.items()]
        in_focus = any(name in self._findings.info["focus"] for name in members.values())
        return [replace(panel, folded=not in_focus) for panel in panels]


def time_unit(span: float) -> tuple[str, float]:
    """The unit that suits a run of this many seconds, and its size."""
    return next((unit, size) for unit, size, least in _TIME_UNITS if span >= least * size)


def as_text(text: str) -> str:
    """Plotly reads a little HTML in labels, and fills %{...} in."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def scatter(label: str, x: np.ndarray, y: np.ndarray, **style: Any) -> Trace:
    return {"type": "scatter", "name": as_text(label), "legendgroup": label, "x": x, "y": y, **style}


def _band(label: str, colour: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[Trace]:
    shade = f"rgba({', '.join(str(channel) for channel in bytes.fromhex(colour[1:]))}, 0.18)"
    edge = {"mode": "lines", "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
    return [scatter(label, x, low, **edge), scatter(label, x, high, fill="tonexty", fillcolor=shade, **edge)]


def _range(lines: list[Trace], bands: list[Trace], scored_from: float) -> list[float] | None:
    """All of the truth and the readings, the scored estimates and most of each band: not a wild first guess."""
    parts = [t["y"] if t["name"] in ("truth", "measured") else t["y"][t["x"] >= scored_from] for t in lines]
    parts += [np.percentile(y, [15, 85]) for trace in bands if (y := trace["y"][np.isfinite(trace["y"])]).size]
    values = np.concatenate([np.empty(0), *parts])
    values = values[np.isfinite(values)]
    if not bands or not values.size or values.min() == values.max():
        return None
    margin = 0.08 * np.ptp(values)
    return [float(values.min() - margin), float(values.max() + margin)]


def _long_arrays(names: list[str]) -> dict[str, dict[int, str]]:
    """Names that differ only in their first index, such as x[1,4] and x[2,4] under "x[*,4]"."""
    arrays: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if found := re.fullmatch(r"([^\[]+\[)(\d+)(.*)", name):
            arrays[f"{found[1]}*{found[3]}"][int(found[2])] = name
    return {title: members for title, members in arrays.items() if len(members) >= _SHORTEST_PROFILE}
