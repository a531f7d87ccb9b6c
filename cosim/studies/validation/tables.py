"""What the runs measured, apart from any check: errors.csv, runs.csv, and the course of the errors in time."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.studies.validation.checks.evidence import Evidence
from cosim.studies.validation.montecarlo.measuring import PLOTTED, by_period
from cosim.studies.validation.montecarlo.plan import Subject
from cosim.studies.validation.montecarlo.runs import MonteCarlo, Outcome
from cosim.studies.validation.montecarlo.variation import drawn_parameters

_ERRORS = ["estimator", "signal", "rmse", "bias", "max_error", "std", "open_loop", "bound", "bound_note"]
_COURSE = ["estimator", "signal", "time", "rmse", "std", "bound"]


def errors_table(monte_carlo: MonteCarlo, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = []
    for subject, evidence in _finished(monte_carlo, outcomes):
        lacks = _why_no_bound(evidence)
        assumed = evidence.remark("bound_assumes")
        note = f"The bound does not apply: {lacks}." if lacks else assumed and f"The bound takes {assumed}."
        for i, name in enumerate(subject.signals):
            rmse, std, baseline, least = (
                np.sqrt(evidence.mean(n, i)) for n in ("square", "variance", "open_loop", "least")
            )
            bias, largest = evidence.mean("error", i), evidence["largest"][:, i].max()
            rows.append((subject.name, name, rmse, bias, largest, std, baseline, np.nan if lacks else least, note))
    return pd.DataFrame(rows, columns=_ERRORS)


def course_table(monte_carlo: MonteCarlo, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    times, rows = by_period(monte_carlo.experiment.clock.times()[:, None])[:, 0], []
    for subject, evidence in _finished(monte_carlo, outcomes):
        error, std = np.sqrt(
            sum(run.numbers[subject.key]["course"] for run in evidence.finished) / len(evidence.finished)
        )
        bound = (
            np.full_like(error, np.nan) if _why_no_bound(evidence) else np.sqrt(evidence["least_course"].mean(axis=0))
        )
        for i, name in enumerate(subject.signals[:PLOTTED]):
            rows += [(subject.name, name, *row) for row in zip(times, error[:, i], std[:, i], bound[:, i], strict=True)]
    return pd.DataFrame(rows, columns=_COURSE)


def runs_table(monte_carlo: MonteCarlo, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    plan, rows = monte_carlo.plan, []
    for run in outcomes:
        row: dict[str, Any] = {"seed": run.seed}
        row |= {f"plant.{name}": value for name, value in drawn_parameters(plan, run.seed).items()}
        for name in plan.controllers:
            row[f"{name}.cost"] = float(run.numbers.get(name, {}).get("cost", np.nan))
        for subject in plan.subjects:
            squares = run.numbers.get(subject.key, {}).get("square", np.full(len(subject.signals), np.nan))
            row |= {f"{subject.name}.{s}.rmse": e for s, e in zip(subject.signals, np.sqrt(squares), strict=True)}
        errors = (run.error_of(key) for key in (*plan.controllers, *(subject.key for subject in plan.subjects)))
        rows.append(row | {"error": next(filter(None, errors), "")})
    return pd.DataFrame(rows)


def worst_seed(monte_carlo: MonteCarlo, outcomes: Sequence[Outcome], failing: Collection[str]) -> int:
    """The first crash; else the run in which those who fail, or else all, stand out most from their other runs."""
    keys = [(name, name) for name in monte_carlo.plan.controllers] + [
        (s.name, s.key) for s in monte_carlo.plan.subjects
    ]
    scores = np.zeros((2, len(outcomes)))
    for evidence in (Evidence(key, outcomes) for name, key in keys if name in failing or not failing):
        if len(evidence.finished) < len(outcomes):
            return next(run.seed for run in outcomes if evidence.key not in run.numbers)
        is_controller = evidence.key in monte_carlo.plan.controllers
        scores[0] += evidence["failed"] + np.nan_to_num(evidence["violations" if is_controller else "outside"])
        losses = evidence["cost"][:, None] if is_controller else np.sqrt(evidence["square"])
        with np.errstate(all="ignore"):
            usual = np.median(losses, axis=0)
            scores[1] += np.nan_to_num((losses - usual) / np.abs(usual), posinf=1e100).sum(axis=1)
    return outcomes[np.lexsort(scores[::-1])[-1]].seed


def _finished(monte_carlo: MonteCarlo, outcomes: Sequence[Outcome]) -> Iterator[tuple[Subject, Evidence]]:
    return ((s, evidence) for s in monte_carlo.plan.subjects if (evidence := Evidence(s.key, outcomes)).finished)


def _why_no_bound(evidence: Evidence) -> str:
    is_found = len(evidence["least"]) and np.isfinite(evidence["least"]).all()
    return evidence.remark("bound_lacks") or ("" if is_found else "it could not be worked out along the first runs")
