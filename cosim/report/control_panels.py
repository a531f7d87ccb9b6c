"""Every loop in one plot for each signal, with the set-points, the limits and the accumulated cost."""

import itertools
from typing import Any

import numpy as np

from cosim.master.control import BEST_CONSTANT, CONSTANT
from cosim.report.display import display
from cosim.report.findings import Findings
from cosim.report.panels import COLOURS, LIMIT, OPEN_LOOP, READING, TRUTH, Panel, Trace, scatter
from cosim.report.series import Series
from cosim.report.thinning import extremes

_MOST_POINTS = 3000
_MOST_AT_THE_TOP = 4
_COST = "accumulated cost"


class ControlPlots:
    def __init__(self, findings: Findings, series: Series) -> None:
        assert findings.comparison is not None
        self._findings, self._table, self._info = findings, findings.comparison, findings.info["control"]
        self._times, self._time_title = self._table["time"].to_numpy() / series.seconds_a_unit, series.time_title
        baselines = {CONSTANT: {"color": OPEN_LOOP, "dash": "dash"}, BEST_CONSTANT: {"color": READING, "dash": "dash"}}
        colours = itertools.cycle(reversed(COLOURS))  # estimators take them from the front
        self._styles = {name: baselines.get(name) or {"color": next(colours)} for name in self._info["runs"]}

    def groups(self) -> dict[str, list[Panel]]:
        info = self._info
        kept = dict.fromkeys([*filter(None, [info["maximize"]]), *info["weights"], *info["limits"]])
        controlled = [self.signal(name) for name in kept if name not in info["move"]]
        groups = {
            "Controlled": controlled[:_MOST_AT_THE_TOP],
            "Moves": [self.signal(name) for name in info["move"]],
            "Cost": [self._cost()],
            "Other controlled signals": controlled[_MOST_AT_THE_TOP:],
        }
        return {title: panels for title, panels in groups.items() if panels}

    def signal(self, name: str) -> Panel:
        shown, info = display(self._findings.info, name), self._info
        shape = "hv" if name in info["move"] else "linear"
        values = {run: shown.conversion(self._table[f"{run}.{name}"].to_numpy()) for run in self._styles}
        traces = [self._line(run, values[run], shape=shape, **style) for run, style in reversed(self._styles.items())]
        zones = info.get("zones", {})
        if name in info["weights"] and name not in zones:
            values["set-point"] = shown.conversion(self._table[f"setpoint.{name}"].to_numpy())
            traces.append(self._line("set-point", values["set-point"], color=TRUTH, dash="dot", shape="hv"))
        for label, table in (("bound", info["move"]), ("limit", info["limits"]), ("zone", zones)):
            for i, end in enumerate(shown.conversion(end) for end in table.get(name, ()) if end is not None):
                line = {"color": TRUTH if label == "zone" else LIMIT, "width": 1, "dash": "dot"}
                traces.append(
                    scatter(label, self._times[[0, -1]], np.full(2, end), mode="lines", line=line, showlegend=not i)
                )
        layout = _zoom(
            [each for run, each in values.items() if run not in (CONSTANT, BEST_CONSTANT)], list(values.values())
        )
        return Panel(name, shown.description, traces, shown.unit, self._time_title, layout=layout)

    def _cost(self) -> Panel:
        """An economic cost is drawn as the gain over constant inputs, since the totals would hide each other."""
        costs = {run: self._table[f"{run}.{_COST}"].to_numpy() for run in self._styles}
        maximize, constant = self._info["maximize"], costs[CONSTANT]
        about, unit, layout = "the weighted squared errors, integrated over time", "", {"yaxis": {"type": "log"}}
        if maximize:
            base = 0 if np.isnan(constant).any() else constant
            costs = {run: base - each for run, each in costs.items()}
            about = f"{maximize}, integrated over time{', above that of constant inputs' if base is constant else ''}"
            rate = self._findings.info["variables"][maximize]["unit"]
            unit, layout = rate.removesuffix("/s") if rate.endswith("/s") else f"{rate} s".lstrip("1 "), {}
        traces = [self._line(run, costs[run], **style) for run, style in reversed(self._styles.items())]
        title = "Accumulated gain" if maximize else "Accumulated cost"
        return Panel(title, about, traces, unit, self._time_title, layout=layout)

    def _line(self, label: str, values: np.ndarray, **line: Any) -> Trace:
        kept = extremes(values, _MOST_POINTS)
        return scatter(label, self._times[kept], values[kept], mode="lines", line={"width": 1.6, **line})


def _zoom(controlled: list[np.ndarray], everything: list[np.ndarray]) -> dict[str, Any]:
    """The range of the loops and a little around it, so that a far bound or a runaway does not flatten them."""
    near, whole = (values[np.isfinite(values)] for values in map(np.concatenate, (controlled, everything)))
    if not near.size or not np.ptp(near):
        return {}
    span = np.ptp(near)
    low, high = max(whole.min(), near.min() - span), min(whole.max(), near.max() + span)
    return {"yaxis": {"range": [float(low - 0.15 * span), float(high + 0.15 * span)]}}
