"""A plot for each signal: its truth, its readings and its estimates over time."""

from functools import cached_property
from typing import Any

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.array_panels import SHORTEST_PROFILE, array_panels, long_arrays
from cosim.report.display import display
from cosim.report.findings import Findings
from cosim.report.panels import OPEN_LOOP, READING, TRUTH, Panel, Trace, band, scatter
from cosim.report.series import Series
from cosim.report.thinning import envelope, extremes

_POINTS_IN_A_REPORT = 380_000
_POINTS_IN_A_TRACE = (200, 6000)
_SICK, _MOST_MARKS = "rgba(185, 28, 28, 0.12)", 50


class Plots(Series):
    """The panels of a result, in groups."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._most = int(np.clip(_POINTS_IN_A_REPORT // len(self.columns.columns), *_POINTS_IN_A_TRACE))
        self.thinned = len(self.times) > self._most

    def groups(self) -> dict[str, list[Panel]]:
        info = self.info
        names = list(dict.fromkeys([*info["focus"], *info["variables"]]))
        arrays = long_arrays(names)
        in_arrays = {name for members in arrays.values() for name in members.values()}
        focus = [name for name in info["focus"] if name not in in_arrays or len(info["focus"]) < SHORTEST_PROFILE]
        rest = [name for name in names if name not in focus and (name not in in_arrays or name in self._few_sensors())]
        measured = [name for name in rest if f"sensor.{name}" in self.columns]
        estimated = [
            name
            for name in rest
            if name not in measured and any(f"{e}.{name}" in self.columns for e in info["estimators"])
        ]
        others = [name for name in rest if name not in {*measured, *estimated, *self.constants}]
        groups = {
            "In focus": [self.signal(name) for name in focus],
            "Measured": [self.signal(name) for name in measured],
            "Profiles": [panel for title, members in arrays.items() for panel in array_panels(self, title, members)],
            "Other estimates": [self.signal(name) for name in estimated],
            "Inputs and other signals": [self.signal(name) for name in others],
        }
        return {title: panels for title, panels in groups.items() if panels}

    @cached_property
    def constants(self) -> dict[str, str]:
        """The inputs that never change, each with its value."""
        found = {}
        for name in self.info["inputs"]:
            values = self.shown("plant", name)
            if values is not None and len(values) and values.min() == values.max():
                found[name] = f"{values[0]:.6g} {display(self.info, name).unit}".rstrip()
        return found

    def _few_sensors(self) -> list[str]:
        """The sensors, if they are so few that even those on a long array get plots of their own."""
        sensors = [column.removeprefix("sensor.") for column in self.columns if column.startswith("sensor.")]
        return sensors if len(sensors) <= 2 * SHORTEST_PROFILE else []

    def signal(self, name: str) -> Panel:
        bands, lines = [], []
        if (readings := self.shown("sensor", name)) is not None:
            taken = self.columns.get(f"sensor.{name}.taken")
            times = self.times if taken is None else taken.to_numpy() / self.seconds_a_unit
            arrived = np.flatnonzero(~np.isnan(readings))
            kept = arrived[extremes(readings[arrived], self._most)]
            marker = {"color": READING, "size": 3 if len(kept) > 150 else 6}
            lines.append(scatter("measured", times[kept], readings[kept], mode="markers", marker=marker))
        if (values := self.shown(BASELINE, name)) is not None:
            lines.append(self._line(BASELINE, values, color=OPEN_LOOP, width=1.3, dash="dash"))
        for estimator, colour in self.colours.items():
            if (values := self.shown(estimator, name)) is not None:
                lines.append(self._line(estimator, values, color=colour, width=1.6))
                deviations = self.shown(estimator, name, ".std")
                if deviations is not None and not np.isnan(deviations).all():
                    edges = envelope(self.times, values - 2 * deviations, values + 2 * deviations, self._most // 2)
                    bands += band(estimator, colour, *edges)
        if (values := self.shown("plant", name)) is not None:
            held = name in self.info["inputs"]
            lines.append(self._line("truth", values, color=TRUTH, width=1.4, shape="hv" if held else "linear"))
        shown = display(self.info, name)
        layout = {"yaxis": {"range": limits}} if (limits := _range(lines, bands, self.scored_from)) else {}
        marks = self._fault_marks(name, readings) if readings is not None else []
        return Panel(name, shown.description, marks + bands + lines, shown.unit, self.time_title, layout=layout)

    def _fault_marks(self, name: str, readings: np.ndarray) -> list[Trace]:
        """A shaded span for each fault of its sensor."""
        marks: list[Trace] = []
        style = {"mode": "lines", "fill": "toself", "fillcolor": _SICK, "line": {"width": 0}}
        for fault in [each for each in self.info.get("health", ()) if each["sensor"] == name][:_MOST_MARKS]:
            start, end = fault["start"] / self.seconds_a_unit, (fault["end"] or np.inf) / self.seconds_a_unit
            x = np.repeat([start, min(end, self.times[-1])], 2)
            y = np.array([np.nanmin(readings), np.nanmax(readings)])[[0, 1, 1, 0]]
            label = f"sensor fault: {fault['kind']}"
            is_new = all(mark["name"] != label for mark in marks)
            marks.append(scatter(label, x, y, showlegend=is_new, hoverinfo="skip", **style))
        return marks

    def _line(self, label: str, values: np.ndarray, **line: Any) -> Trace:
        kept = extremes(values, self._most)
        return scatter(label, self.times[kept], values[kept], mode="lines", line=line)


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
