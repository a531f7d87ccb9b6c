"""report.html: one file that works offline."""

import base64
import importlib.util
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cosim.report.control import Outcome
from cosim.report.control_panels import ControlPlots
from cosim.report.findings import HEADINGS, Findings, number, scores, troubles
from cosim.report.panels import Plots, as_text


def render(findings: Findings) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"default": _typed_array, "separators": (",", ":")}
    environment.filters.update(number=number, as_text=as_text)
    plots, outcome, groups = Plots(findings), None, {}
    if findings.control is not None:
        outcome, groups = Outcome(findings), ControlPlots(findings, plots).groups()
    # With several loops, the estimates are in each one's own report.
    alone = "loops" not in findings.info
    return environment.get_template("report.html").render(
        findings=findings,
        info=findings.info,
        headings=HEADINGS,
        main_scores=scores(findings, in_focus=True) if alone else [],
        other_scores=scores(findings, in_focus=False) if alone else [],
        outcome=outcome,
        troubles=(outcome.troubles if outcome else []) + troubles(findings),
        plots=plots,
        groups=groups | (plots.groups() if alone else {}),
        plotly=_plotly_script(),
    )


def _typed_array(values: np.ndarray) -> dict[str, Any]:
    """Plotly's binary form: exact, and half the size of digits."""
    data = base64.b64encode(np.ascontiguousarray(values, dtype="<f8").tobytes()).decode()
    return {"dtype": "f8", "bdata": data} | ({"shape": ",".join(map(str, values.shape))} if values.ndim > 1 else {})


def _plotly_script() -> str:
    """Read from the package's data, since importing Plotly would take longer than the rest of the report."""
    package = importlib.util.find_spec("plotly")
    assert package is not None and package.origin is not None
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
