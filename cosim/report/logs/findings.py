"""Predictions beside their two baselines, and fitted values, in words and display units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cosim.master.estimation import BASELINE
from cosim.report.display import Display, display
from cosim.report.findings import Findings, error_cell
from cosim.report.wording import number

if TYPE_CHECKING:
    import pandas as pd

LAST_READING = "last-reading"
HEADINGS = ("signal", "estimator", "RMS error", "last reading", "against last reading", "open loop", "in 2 std")
FIT_HEADINGS = ("name", "what", "value", "95% interval", "start", "")
SCORE_HEADINGS = ("signal", "data", "readings", "open loop", "next reading", "last reading")

_MOST_IN_A_SENTENCE = 3
_KINDS = {"parameter": "parameter", "initial": "first value", "sensor_noise": "sensor noise"}


@dataclass(frozen=True)
class Forecast:
    """How well one estimator predicted the readings of one sensor."""

    signal: str
    estimator: str
    rmse: float
    last_reading: float
    open_loop: float
    coverage: float
    display: Display

    @property
    def share(self) -> float:
        """The error as a share of that of repeating the last reading."""
        return self.rmse / self.last_reading if self.last_reading else 1.0 if self.rmse == 0 else math.inf

    @property
    def verdict(self) -> str:
        if not math.isfinite(self.rmse + self.last_reading):
            return "n/a"
        if abs(self.share - 1) < 0.005:
            return "no better"
        if self.share > 2:
            return f"{number(self.share, 2)}x worse" if self.share < 1e6 else "far worse"
        return f"{min(abs(1 - self.share), 0.99):.0%} {'better' if self.share < 1 else 'worse'}"

    @property
    def cells(self) -> tuple[str, ...]:
        """See `HEADINGS`."""
        size, coverage = self.display.size, f"{self.coverage:.0%}" if math.isfinite(self.coverage) else "n/a"
        rmse, open_loop = error_cell(self.display, self.rmse), error_cell(self.display, self.open_loop)
        errors = rmse, size(self.last_reading), self.verdict, open_loop
        return self.signal, self.estimator, *errors, coverage


def forecasts(findings: Findings) -> list[Forecast]:
    """By signal. The open loop has rows of its own only where the scenario has no estimator."""
    rows = findings.metrics.to_dict("records")
    rmse = {(row["estimator"], row["signal"]): row["rmse"] for row in rows}
    open_loop = findings.baseline_errors()
    shown = findings.info["estimators"].keys() - {BASELINE, LAST_READING} or {BASELINE}
    return [
        Forecast(
            name,
            row["estimator"],
            row["rmse"],
            rmse[LAST_READING, name],
            open_loop.get(name, math.nan),
            row["coverage"],
            display(findings.info, name),
        )
        for name in findings.info["focus"]
        for row in rows
        if row["signal"] == name and row["estimator"] in shown
    ]


def summarise(findings: Findings) -> str:
    info = findings.info
    scored = [each for each in forecasts(findings) if not math.isnan(each.rmse)]
    ending = f"Partial run. {info['error']} " if findings.partial else ""
    where = f"{ending}{findings.failure_notice}{'After the fit, on' if 'fit' in info else 'On'} {info['log']['file']}"
    if not scored:
        return f"{where}, no prediction could be scored, since no estimated signal was read twice."
    groups = {each.estimator: [other for other in scored if other.estimator == each.estimator] for each in scored}
    ranked = {name: own for name, own in groups.items() if findings.can_rank(name)}
    if not ranked:
        return f"{where}, no estimator has a prediction to score for every reading."
    name, own = min(ranked.items(), key=lambda item: (-len(item[1]), math.prod(each.share for each in item[1])))
    who = f"{name}, the best of {len(groups)} estimators," if len(groups) > 1 else name
    own = own[:_MOST_IN_A_SENTENCE]
    errors = " and ".join(f"{each.signal} to {each.display.size(each.rmse)}" for each in own)
    failures = sum(each["count"] for each in info["estimators"][name]["failures"])
    return (
        f"{where}, {who} predicted each next reading of {errors} (RMS error), which is "
        f"{' and '.join(each.verdict for each in own)} than repeating the last reading."
        + (f" {failures} of its steps failed." if failures else "")
    )


def fitted_rows(findings: Findings, parameters: pd.DataFrame) -> list[tuple[str, ...]]:
    """See `FIT_HEADINGS`."""
    about = findings.info["fit"]
    return [_fitted_row(row, display(about, row["name"]), len(about["logs"])) for row in parameters.to_dict("records")]


def _fitted_row(row: dict[Any, Any], shown: Display, logs: int) -> tuple[str, ...]:
    what = _KINDS.get(row["kind"], "process noise")
    if row["kind"].endswith("noise"):
        return row["name"], what, shown.size(row["value"]), "", "", row["note"]
    value, low, high, start = (shown.conversion(row[key]) for key in ("value", "low", "high", "start"))
    # Enough digits to tell the ends of the interval apart.
    ratio = abs(value) / (high - low) if high > low else 0
    digits = min(8, 3 + int(math.log10(max(1, ratio))))
    interval = f"{number(low, digits)} to {number(high, digits)}" if math.isfinite(row["std"]) else "open"
    what += f" in {row['log']}" if row["log"] and (logs > 1 or row["log"].endswith(" s")) else ""
    return row["name"], what, f"{number(value, digits)} {shown.unit}".rstrip(), interval, number(start, 4), row["note"]


def score_rows(findings: Findings, scores: pd.DataFrame) -> list[tuple[str, ...]]:
    """See `SCORE_HEADINGS`."""
    rows = []
    for row in scores.to_dict("records"):
        shown = display(findings.info["fit"], row["signal"])
        errors = [row[key] for key in ("open_loop", "next_reading", "last_reading")]
        cells = [shown.size(error) if math.isfinite(error) else "n/a" for error in errors]
        rows.append((row["signal"], f"{row['log']}, {row['data']}", str(row["readings"]), *cells))
    return rows


def comparison(findings: Findings) -> str:
    """The figures by which to compare two models, if this is a fit that has them."""
    about = findings.info.get("fit", {})
    if about.get("aic") is None:
        return ""
    return (
        f"AIC {about['aic']:.1f} and BIC {about['bic']:.1f}, on {about['readings']} readings. Of two models fitted to "
        "the same readings, the lower is the better."
    )
