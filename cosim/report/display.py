"""Values in the units that people use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cosim.report.wording import number
from cosim.units import Conversion


@dataclass(frozen=True)
class Display:
    """How a signal is shown."""

    unit: str
    conversion: Conversion
    description: str

    def value(self, value: float, digits: int = 3) -> str:
        return f"{number(self.conversion(value), digits)} {self.unit}".rstrip()

    def size(self, value: float) -> str:
        """An error or a deviation, with its unit."""
        shown = abs(self.conversion(value, difference=True))
        return f"{number(shown)} {self.unit}".rstrip() if math.isfinite(shown) else "n/a"


def display(info: Mapping[str, Any], name: str) -> Display:
    """By the `variables` of a run.json, or of a part of one. A name that they lack is shown as a bare number."""
    known = info["variables"].get(name, {})
    unit = known.get("display_unit") or known.get("unit", "")
    conversion = Conversion(known.get("display_factor", 1.0), known.get("display_offset", 0.0))
    return Display("" if unit == "1" else unit, conversion, known.get("description", ""))
