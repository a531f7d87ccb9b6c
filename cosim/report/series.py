"""A result's signals as they are drawn."""

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.display import display
from cosim.report.findings import Findings
from cosim.report.panels import colours_of, time_unit


class Series:
    """Values are in display units, and times in a unit that suits the run. Each estimator has one of `colours`."""

    def __init__(self, findings: Findings) -> None:
        self.info, self.columns = findings.info, findings.signals
        seconds = self.columns["time"].to_numpy()
        span = seconds[-1] if len(seconds) else 0
        unit, self.seconds_a_unit = time_unit(span)
        self.times, self.time_title = seconds / self.seconds_a_unit, f"time ({unit})"
        self.time_range = [0.0, float(span / self.seconds_a_unit) or 1.0]
        self.scored_from = min(self.info["score_from"], span) / self.seconds_a_unit
        named = [name for name in self.info["estimators"] if name != BASELINE]
        self.colours = colours_of(named)

    def shown(self, owner: str, name: str, part: str = "") -> np.ndarray | None:
        """The column OWNER.NAME, or with `part` = ".std" its deviation; None if there is none."""
        column = f"{owner}.{name}{part}"
        if column not in self.columns:
            return None
        return display(self.info, name).conversion(self.columns[column].to_numpy(), difference=bool(part))
