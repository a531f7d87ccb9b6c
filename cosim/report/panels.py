"""What plots are made of: Plotly's traces as plain dictionaries, so that a report need not import Plotly."""

import html
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Trace = dict[str, Any]

TRUTH, READING, OPEN_LOOP, LIMIT = "#111827", "#9ca3af", "#b45309", "#b91c1c"
COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7c3aed", "#a3a300")
_TIME_UNITS = (("d", 86400.0, 10), ("h", 3600.0, 3), ("min", 60.0, 10), ("s", 1.0, 0))  # name, size, least count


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


def colours_of(estimators: Iterable[str]) -> dict[str, str]:
    """By their order in the scenario, so that each has one colour in every report."""
    return dict(zip(estimators, itertools.cycle(COLOURS), strict=False))


def time_unit(span: float) -> tuple[str, float]:
    """The unit that suits a run of this many seconds, and its size."""
    return next((unit, size) for unit, size, least in _TIME_UNITS if span >= least * size)


def as_text(text: str) -> str:
    """Plotly reads a little HTML in labels, and fills %{...} in."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def scatter(label: str, x: np.ndarray, y: np.ndarray, **style: Any) -> Trace:
    return {"type": "scatter", "name": as_text(label), "legendgroup": label, "x": x, "y": y, **style}


def band(label: str, colour: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[Trace]:
    """The area between two curves, in a pale shade of the colour."""
    shade = f"rgba({', '.join(str(channel) for channel in bytes.fromhex(colour[1:]))}, 0.18)"
    edge = {"mode": "lines", "line": {"width": 0}, "showlegend": False, "hoverinfo": "skip"}
    return [scatter(label, x, low, **edge), scatter(label, x, high, fill="tonexty", fillcolor=shade, **edge)]
