"""Filling a page's template, into one file that works offline."""

import base64
import importlib.util
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cosim.report.panels import as_text
from cosim.report.wording import number


def fill(template: str, *, time_range: Sequence[float] = (0.0, 1.0), **values: Any) -> str:
    """`time_range` is the horizontal axis that the plots over time share."""
    return _environment().get_template(template).render(plotly=_plotly_script(), time_range=time_range, **values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"default": _typed_array, "separators": (",", ":")}
    environment.filters.update(number=number, as_text=as_text)
    return environment


def _typed_array(values: np.ndarray) -> dict[str, Any]:
    """Plotly's binary form: exact, and half the size of digits."""
    data = base64.b64encode(np.ascontiguousarray(values, dtype="<f8").tobytes()).decode()
    return {"dtype": "f8", "bdata": data} | ({"shape": ",".join(map(str, values.shape))} if values.ndim > 1 else {})


def _plotly_script() -> str:
    """Read from the package's data, since importing Plotly would take longer than the rest of the report."""
    package = importlib.util.find_spec("plotly")
    assert package is not None and package.origin is not None
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
