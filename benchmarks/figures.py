"""A measured figure and the bar that it should clear."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Figure:
    """With a value for each of several turns, their median is judged, and their range is shown beside it."""

    what: str
    value: float | np.ndarray
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        value = float(np.median(self.value))
        below = self.at_most is None or value <= self.at_most
        return below and (self.at_least is None or value >= self.at_least)

    def __str__(self) -> str:
        bar = ""
        if self.at_most is not None or self.at_least is not None:
            limit = f"at most {self.at_most:g}" if self.at_most is not None else f"at least {self.at_least:g}"
            bar = f"{limit}: {'met' if self.met else 'MISSED'}"
        spread = f" ({np.min(self.value):.3g} to {np.max(self.value):.3g})" if np.ndim(self.value) else ""
        return f"{self.what:<68} {np.median(self.value):>9.3g}{spread} {self.unit:<6} {bar}".rstrip()
