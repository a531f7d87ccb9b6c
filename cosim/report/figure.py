"""A result as one Plotly figure, for a notebook or a script."""

from collections.abc import Sequence
from typing import Any

from cosim.report.control_panels import ControlPlots
from cosim.report.findings import Findings
from cosim.report.panels import as_text
from cosim.report.signal_panels import Plots
from pyest.errors import InputError, did_you_mean


def figure(findings: Findings, names: Sequence[str]) -> Any:
    from plotly.subplots import make_subplots

    plots, known = Plots(findings), findings.info["variables"]
    for name in set(names) - known.keys():
        raise InputError(f'The result has no signal "{name}".{did_you_mean(name, known)}')
    measured = [name for name in known if f"sensor.{name}" in findings.signals]
    if names or findings.control is None:
        chosen = names or list(dict.fromkeys([*findings.info["focus"], *measured]))[:8] or list(known)[:8]
        panels = [plots.signal(name) for name in chosen]
    else:
        panels = [panel for group in ControlPlots(findings, plots).groups().values() for panel in group][:12]
    titles = [as_text(f"{panel.title}: {panel.description}".removesuffix(": ")) for panel in panels]
    drawn = make_subplots(len(panels), shared_xaxes=True, subplot_titles=titles)
    in_legend = set()
    for row, panel in enumerate(panels, 1):
        for trace in panel.traces:
            listed = trace.get("showlegend", True) and trace["name"] not in in_legend
            in_legend.update([trace["name"]] if listed else [])
            drawn.add_trace({**trace, "showlegend": listed}, row=row, col=1)
        drawn.update_yaxes(title_text=as_text(panel.y_title), row=row, **panel.layout.get("yaxis", {}))
    drawn.update_xaxes(title_text=panels[-1].x_title, row=len(panels))
    return drawn.update_layout(template="plotly_white", height=120 + 220 * len(panels))
