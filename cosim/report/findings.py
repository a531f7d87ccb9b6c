"""What a run found, and how to put it to an engineer: in display units, beside the baseline."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cosim.master.estimation import BASELINE
from cosim.report.control import Outcome
from cosim.report.display import Display, display
from cosim.report.failures import failed_at_most, failed_steps, missing_estimates
from cosim.report.health import health_notice, health_table, health_warnings
from cosim.report.wording import listed, number, occurrences, some

if TYPE_CHECKING:
    import pandas as pd

_MOST_IN_A_SENTENCE = 3
_CLEARLY_BETTER = 0.95  # of the baseline's error
_EXACT = 1e-5  # of a signal's size: what the integrators alone may differ by


@dataclass(frozen=True)
class Score:
    """One row of the table of outcomes. `rmse` is infinite if an estimate is missing, `baseline` if that failed."""

    signal: str
    estimator: str
    rmse: float
    baseline: float
    relative: float
    coverage: float
    display: Display

    @property
    def share(self) -> float:
        """The error as a share of the baseline's. Nothing is better than exact."""
        share = self.rmse / self.baseline if self.baseline > 0 else 1.0 if self.rmse == self.baseline else math.inf
        return max(share, 1.0) if self.baseline_is_exact else share

    @property
    def baseline_is_exact(self) -> bool:
        return self.baseline == 0 or self.relative * self.baseline < _EXACT * self.rmse

    @property
    def cells(self) -> tuple[str, ...]:
        """See `HEADINGS`."""
        relative = f"{number(100 * self.relative, 2)}%" if math.isfinite(self.relative) else "n/a"
        coverage = f"{self.coverage:.0%}" if math.isfinite(self.coverage) else "n/a"
        rmse, baseline = (error_cell(self.display, error) for error in (self.rmse, self.baseline))
        return self.signal, self.estimator, rmse, relative, baseline, self.verdict, coverage

    @property
    def verdict(self) -> str:
        if self.estimator == BASELINE or not math.isfinite(self.rmse + self.baseline):
            return "n/a"
        if _CLEARLY_BETTER <= self.share <= 1 / _CLEARLY_BETTER:
            return "no better"
        if not 1e-6 < self.share < 1e6:
            return "far better" if self.share < 1 else "far worse"
        return f"{number(1 / self.share, 2)}x better" if self.share < 1 else f"{number(self.share, 2)}x worse"


def error_cell(shown: Display, error: float) -> str:
    return "failed" if math.isinf(error) else shown.size(error)


HEADINGS = ("signal", "estimator", "RMS error", "relative", "open loop", "against open loop", "in 2 std")


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The contents of signals.csv, metrics.csv and run.json, and in closed loop of control.csv and comparison.csv."""

    signals: pd.DataFrame
    metrics: pd.DataFrame
    info: dict[str, Any]
    control: pd.DataFrame | None = field(default=None, kw_only=True)
    comparison: pd.DataFrame | None = field(default=None, kw_only=True)
    loops: Mapping[str, Findings] = field(default_factory=dict, kw_only=True)  # each one's own, if there are several

    @property
    def partial(self) -> bool:
        """Whether the plant failed before the end."""
        return bool(self.info["partial"])

    @property
    def health(self) -> pd.DataFrame:
        """A row for each fault that was found in a sensor. With several controllers, those of the first loop."""
        return health_table(self.info)

    @property
    def failed(self) -> list[str]:
        """The estimators and controllers that failed at most samples. With any, the command exits with 1."""
        if self.loops:
            return list(dict.fromkeys(name for loop in self.loops.values() for name in loop.failed))
        estimators = [name for name in self.info["estimators"] if name != BASELINE and self._fails_mostly(name)]
        return estimators + (self.outcome.failed if self.control is not None else [])

    def _fails_mostly(self, estimator: str) -> bool:
        if failed_at_most(failed_steps(self.info["estimators"][estimator]["failures"]), len(self.signals)):
            return True
        times, rows = self.signals["time"], self.metrics[self.metrics["estimator"] == estimator].to_dict("records")
        scored = int((times - times.iloc[0] >= self.info["score_from"]).sum()) if rows and len(times) else 0
        return any(failed_at_most(row.get("missing", 0), row.get("readings", scored)) for row in rows)

    @property
    def failure_notice(self) -> str:
        """A sentence to put before the outcome, or nothing."""
        return f"{listed(failed)} failed at most samples. " if (failed := self.failed) else ""

    def can_rank(self, estimator: str) -> bool:
        """Whether its errors stand for all of the run."""
        return estimator not in self.failed and not missing_estimates(self.metrics, estimator)

    def baseline_errors(self) -> dict[str, float]:
        """The open loop's RMS error by signal. After a failed step it is no longer the model's, and so infinite."""
        rows = self.metrics[self.metrics["estimator"] == BASELINE].to_dict("records")
        has_failed = rows and failed_steps(self.info["estimators"][BASELINE]["failures"])
        return {row["signal"]: math.inf if has_failed else row["rmse"] for row in rows}

    @property
    def outcome(self) -> Outcome:
        """How the controllers did, in a closed loop."""
        assert self.control is not None and self.comparison is not None
        return Outcome(self.control, self.comparison, self.info)

    @property
    def summary(self) -> str:
        """The outcome, in a sentence or two."""
        scores = [s for s in scores_of(self, in_focus=True) if s.estimator != BASELINE and not math.isnan(s.rmse)]
        ending = f"Partial run. {self.info['error']} " if self.partial else ""
        ending += self.failure_notice
        if self.control is not None:
            return ending + self.outcome.summary + health_notice(self.info)
        if not scores:
            named = self.info["estimators"].keys() - {BASELINE}
            why = "no estimate could be scored against the plant" if named else "the scenario has no estimator"
            return f"{ending}The plant ran for {len(self.signals)} samples, and {why}."
        by_estimator = {s.estimator: [each for each in scores if each.estimator == s.estimator] for s in scores}
        ranked = {name: own for name, own in by_estimator.items() if self.can_rank(name)}
        if not ranked:
            return f"{ending}No estimator has an estimate to score at every sample."
        name, own = min(ranked.items(), key=lambda item: (-len(item[1]), _typical_share(item[1])))
        who = f"{name}, the best of {len(by_estimator)} estimators," if len(by_estimator) > 1 else name
        errors = listed([f"{s.signal} to {s.display.size(s.rmse)}" for s in own[:_MOST_IN_A_SENTENCE]])
        compared = [score for score in own if math.isfinite(score.baseline)]
        failures = sum(each["count"] for each in self.info["estimators"][name]["failures"])
        caveat = f" {failures} of its steps failed." if failures else ""
        if lost := [score.signal for score in own if math.isinf(score.baseline)]:
            caveat += f" The model without sensors failed, so it is no measure for {some(lost, most=3)}."
        if compared and all(score.baseline_is_exact and score.share >= _CLEARLY_BETTER for score in compared):
            caveat += " That model is exact here: to test an estimator, add a disturbance or a wrong first guess."
        caveat += health_notice(self.info)
        return f"{ending}{who} recovered {errors} (RMS error){_against_baseline(compared)}.{caveat}"


def _scores(findings: Findings) -> list[Score]:
    rows, baseline = findings.metrics.to_dict("records"), findings.baseline_errors()
    return [
        Score(name, row["estimator"], row["rmse"], baseline.get(name, math.nan), row["rms"], row["coverage"], shown)
        for row in rows
        for name, shown in [(row["signal"], display(findings.info, row["signal"]))]
    ]


def scores_of(findings: Findings, *, in_focus: bool) -> list[Score]:
    """By signal. The baseline has rows of its own only where there is nothing to compare with it."""
    focus = findings.info["focus"]
    alone = findings.info["estimators"].keys() <= {BASELINE}
    rows = [s for s in _scores(findings) if (s.signal in focus) == in_focus and (alone or s.estimator != BASELINE)]
    order = {name: i for i, name in enumerate(dict.fromkeys([*focus, *(score.signal for score in rows)]))}
    return sorted(rows, key=lambda score: order[score.signal])


def troubles(findings: Findings) -> list[str]:
    """Each fault of a sensor, and each failure and rejection of an estimator, in words."""
    if findings.loops:
        return [f"with {name}, {trouble}" for name, loop in findings.loops.items() for trouble in troubles(loop)]
    found = health_warnings(findings.info)
    for name, estimator in findings.info["estimators"].items():
        found += [f"{name}: {occurrences(each)}" for each in estimator["failures"]]
        if missing := missing_estimates(findings.metrics, name):
            found.append(
                f"{name}: it has no estimate of {some([*missing], most=4)} at {max(missing.values())} of the scored "
                "samples, so it is not scored or ranked. If it only needs time to start, set score_from."
            )
        if estimator["rejected"]:
            found.append(f"{name}: its gate rejected {estimator['rejected']} of the readings.")
    return found


def _typical_share(scores: Sequence[Score]) -> float:
    """Where there is no baseline, an estimator's own relative error ranks it."""
    shares = (score.share if math.isfinite(score.baseline) else score.relative for score in scores)
    return sum(math.log(min(max(share, 1e-6), 1e6)) for share in shares if not math.isnan(share))


def _against_baseline(scores: Sequence[Score]) -> str:
    better = [score for score in scores if score.share < _CLEARLY_BETTER]
    if not scores:
        return ""
    if not better:
        return ", which is no better than the model without sensors"
    if len(better) < len(scores):
        return f", and beats the model without sensors on {len(better)} of {len(scores)} signals"
    least = number(1 / max(1e-6, *(score.share for score in scores)), 2)
    if len(scores) > _MOST_IN_A_SENTENCE:
        return f", and is at least {least} times closer than the model without sensors on all {len(scores)} signals"
    return f", {'at least ' if len(scores) > 1 else ''}{least} times closer than the model without sensors"
