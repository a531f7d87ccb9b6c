"""How the controllers did, in words and in a table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from cosim.master.control import BEST_CONSTANT, CONSTANT
from cosim.report.display import display
from cosim.report.failures import failed_at_most
from cosim.report.wording import listed, number, occurrences

if TYPE_CHECKING:
    import pandas as pd

_MOST_TRACKED = 3
_CLEARLY_BETTER = 0.95  # of the cost of constant inputs


class Outcome:
    """Of a result in closed loop. `info` is the part of run.json that is about control."""

    def __init__(self, control: pd.DataFrame, comparison: pd.DataFrame, run_info: dict[str, Any]) -> None:
        self._run_info, self._comparison, self.info = run_info, comparison, run_info["control"]
        self._rows: dict[str, Any] = control.set_index("controller").to_dict("index")
        self.controllers = [name for name in self._rows if name not in (CONSTANT, BEST_CONSTANT)]
        self._maximize = self.info["maximize"]
        self._shown = [self._maximize] if self._maximize else list(self.info["weights"])[:_MOST_TRACKED]

    @property
    def failed(self) -> list[str]:
        """The controllers that needed a fallback at most samples."""
        return [
            name for name in self.controllers if failed_at_most(self._rows[name]["failures"], len(self._comparison))
        ]

    @property
    def summary(self) -> str:
        if not (ranked := [name for name in self.controllers if name not in self.failed]):
            return "No controller was in control."
        name = min(ranked, key=lambda name: self._rows[name]["cost"])
        row, count = self._rows[name], len(self.controllers)
        if math.isinf(row["cost"]):
            return "No controller kept the plant running."
        who = f"{name}, the best of {count} controllers," if count > 1 else name
        against = self._against_constant(name)
        if math.isinf(self._rows[CONSTANT]["cost"]):
            against = "where constant inputs make the plant fail"
        else:
            against = f"{'' if self._maximize else 'and by the cost is '}{against} than constant inputs"
        if self._maximize:
            text = f"{who} reached a mean {self._maximize} of {self._figure(name, self._maximize)}, {against}."
            if math.isfinite(self._rows[CONSTANT]["cost"]):
                text += f" The best constant inputs are {self._against_constant(BEST_CONSTANT)}."
        else:
            errors = listed([f"{signal} to {self._figure(name, signal)}" for signal in self._shown])
            text = f"{who} held {errors} (RMS error), {against}."
        text += f" It broke a limit at {row['violations']} of the samples." if row["violations"] else ""
        return text + (f" {row['failures']} of its steps failed." if row["failures"] else "")

    @property
    def headings(self) -> tuple[str, ...]:
        figures = [f"{'mean' if self._maximize else 'RMS error of'} {signal}" for signal in self._shown]
        return "controller", "cost", "against constant", *figures, "violations", "failures", "ms a step", "slowest"

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return [
            (
                name,
                number(row["cost"], 5) if math.isfinite(row["cost"]) else "plant failed",
                "" if name == CONSTANT else self._against_constant(name),
                *(self._figure(name, signal) for signal in self._shown),
                str(row["violations"]),
                *(
                    (str(row["failures"]), number(row["step_ms"], 2), number(row["slowest_ms"], 2))
                    if name in self.controllers
                    else ("", "", "")
                ),
            )
            for name, row in self._rows.items()
        ]

    @property
    def best_constant(self) -> str:
        shown = {name: display(self._run_info, name) for name in self.info["best_constant"]}
        return listed([f"{n} = {shown[n].value(value, 4)}" for n, value in self.info["best_constant"].items()] or [""])

    @property
    def troubles(self) -> list[str]:
        found = []
        for name in self.controllers:
            run = self.info["runs"][name]
            found += [f"{name}: {occurrences(each)}" for each in (*run["failures"], *run["warnings"])]
            found += [
                f"{name}: {signal} was beyond its limit at {count} of the samples.{self._allowance(signal)}"
                for signal, count in run["violations"].items()
                if count
            ]
        return found + [f"{name}: {run['error']}" for name, run in self.info["runs"].items() if run["error"]]

    def _allowance(self, signal: str) -> str:
        if not (probability := self.info.get("probabilities", {}).get(signal)):
            return ""
        scored = (self._comparison["time"] >= self._run_info["score_from"]).sum()
        return f" Its probability of {probability:g} allows about {(1 - probability) * scored:.0f}."

    def _figure(self, name: str, signal: str) -> str:
        shown, table = display(self._run_info, signal), self._comparison
        if math.isinf(self._rows[name]["cost"]):
            return "n/a"
        if self._maximize:
            return shown.value(-self._rows[name]["cost"], 5)
        scored = table[table["time"] >= min(self._run_info["score_from"], table["time"].iloc[-1])]
        values, zone = scored[f"{name}.{signal}"], self.info.get("zones", {}).get(signal)
        return shown.size(
            ((values - (values.clip(*zone) if zone else scored[f"setpoint.{signal}"])) ** 2).mean() ** 0.5
        )

    def _against_constant(self, name: str) -> str:
        cost, constant = self._rows[name]["cost"], self._rows[CONSTANT]["cost"]
        if not math.isfinite(cost + constant):
            return "n/a"
        if cost == constant:
            return "no better"
        verdict = "better" if cost < constant else "worse"
        if self._maximize:
            return f"{number(100 * abs(cost / constant - 1))}% {verdict}" if constant else verdict
        share = min(cost, constant) / max(cost, constant)
        if share >= _CLEARLY_BETTER:
            return "no better"
        return f"{number(1 / share, 2)}x {verdict}" if share > 1e-6 else f"far {verdict}"
