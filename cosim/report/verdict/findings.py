"""What a validation found, and how to put it to an engineer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cosim.report.display import display
from cosim.report.health import health_table, validation_warnings
from cosim.report.wording import count, listed, number

if TYPE_CHECKING:
    import pandas as pd

ERROR_HEADINGS = ("signal", "estimator", "RMS error", "stated std", "open loop", "best possible", "what would help")

_FEW_RUNS = 10
_NEAR_THE_BOUND = 1.25
_BELOW_THE_BOUND = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The tables of a validation's folder, and its run.json."""

    verdict: pd.DataFrame
    checks: pd.DataFrame
    errors: pd.DataFrame
    course: pd.DataFrame
    runs: pd.DataFrame
    info: dict[str, Any]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return bool(self.verdict["passed"].all())

    @property
    def health(self) -> pd.DataFrame:
        """A row for each fault that was found in a sensor, by the seed of its run."""
        return health_table(self.info)

    @property
    def health_warnings(self) -> list[str]:
        return validation_warnings(self.info)

    def label_of(self, name: str) -> str | None:
        """The scenario's estimator behind a name in the tables, which may add its loop. None for any other name."""
        labels = self.info["scenario"]["estimators"]
        return next((each for each in (name, name.rpartition(" with ")[0]) if each in labels), None)

    @property
    def doubt(self) -> str:
        """What a verdict that passes leaves open."""
        limits = self.verdict["passed"][self.verdict["check"].isin(["rmse", "max_error"])]
        if len(limits) and limits.isna().all():
            return "Nothing says how accurate is enough. Set a limit under [validate], as rmse or max_error."
        if not self.info["ranges"]:
            return "Every run had the same plant parameters. Draw the doubtful ones, under [validate] as parameters."
        return "The verdict is against a model. Fit that to a log of the plant."

    @property
    def summary(self) -> str:
        """The verdict, in a sentence."""
        clauses = []
        for name, rows in by_estimator(self.verdict).items():
            failed = [row["check"] for row in rows if row["status"] == "FAIL"]
            applied = sum(row["status"] != "n/a" for row in rows)
            clauses.append(
                f"{name} fails {listed(failed)}" if failed else f"{name} passes all {applied} checks that apply"
            )
        caveat = " So few runs show only gross faults." if self.passed and self.info["runs"] < _FEW_RUNS else ""
        runs = count(self.info["runs"], "run")
        return f"{'PASS' if self.passed else 'FAIL'} over {runs}: {'; '.join(clauses)}.{caveat}"


def by_estimator(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """The rows of a table of checks, each with its `status` in a word."""
    found: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_dict("records"):
        status = {True: "pass", False: "FAIL"}.get(row["passed"], "n/a")
        found.setdefault(row["estimator"], []).append(row | {"status": status})
    return found


def error_rows(verdict: Verdict) -> list[tuple[str, ...]]:
    """See `ERROR_HEADINGS`."""
    rows = []
    for row in verdict.errors.to_dict("records"):
        sizes = (display(verdict.info, row["signal"]).size(row[key]) for key in ("rmse", "std", "open_loop", "bound"))
        rows.append((row["signal"], row["estimator"], *sizes, _advice(row["rmse"], row["bound"])))
    return rows


def bound_notes(verdict: Verdict) -> list[str]:
    names: dict[str, dict[str, None]] = {}
    for estimator, note in zip(verdict.errors["estimator"], verdict.errors["bound_note"], strict=True):
        names.setdefault(note, {})[estimator] = None
    return [f"{listed([*who])}: {note}" for note, who in names.items() if note]


def _advice(error: float, bound: float) -> str:
    if math.isnan(bound):
        return "n/a"
    if error < _BELOW_THE_BOUND * bound:
        return "unclear: these runs are kinder than the bound assumes"
    if error <= _NEAR_THE_BOUND * bound:
        return "only a better sensor"
    far = f"{number(error / bound, 2)}x" if error < 1e3 * bound else "far"
    return f"a better method or tuning ({far} above the bound)"
