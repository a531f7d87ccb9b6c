"""Whether the written scenario gives the fit's own errors, and if not, why."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.master.estimation import BASELINE
from cosim.studies.fitting.problem import FitProblem
from cosim.studies.logs.setting import Setting
from pyest.fitting.outcome import Fit

_WORSE = 1.2  # the ratio of errors that is worth a warning


def shortfall(setting: Setting, problem: FitProblem, found: Fit, index: int, signals: pd.DataFrame) -> str:
    """A warning if the scenario's `signals` on the log of this index fall short of the fit, or else nothing."""
    segments = [i for i, log in enumerate(problem.experiment) if log == index]
    label, worse = setting.leading[0], []
    for name in dict.fromkeys(score.sensor for score in found.scores if score.log in segments):
        own = [score for score in found.scores if score.log in segments and score.sensor == name]
        rows = signals[signals["time"].isin(np.concatenate([_scored(problem, found, i, name) for i in segments]))]
        # Integration alone leaves a little between the two.
        slack = 1e-4 * np.nanstd(signals[f"sensor.{name}"]) + 1e-9
        for column, key, what in (
            (BASELINE, "open_loop", "in open loop"),
            (label, "next_reading", "for the next reading"),
        ):
            if (predicted := rows.get(f"{column}.{name}.predicted")) is not None:
                ours = (
                    np.average([getattr(each, key) ** 2 for each in own], weights=[each.readings for each in own])
                    ** 0.5
                )
                theirs = np.sqrt(np.mean((predicted - rows[f"sensor.{name}"]).to_numpy() ** 2))
                if not (theirs <= _WORSE * ours + slack or np.isnan(ours)):
                    unit = f" {problem.model[name].unit}".rstrip()
                    worse.append(f"{name} {what} to {theirs:.3g}{unit}, where the fit had {ours:.3g}{unit}")
    if not worse:
        return ""
    causes = [*_causes(setting, problem, found, index, segments)] or [
        f"{label} starts in doubt of the states and unknowns that the fit knew, and has its own method and bounds"
    ]
    return (
        f"On {problem.segments[segments[0]].path.name}, the written scenario gives {'; and '.join(worse[:2])}. "
        f"That is because {', and '.join(causes)}."
    )


def _scored(problem: FitProblem, found: Fit, segment: int, name: str) -> np.ndarray:
    """The times of the readings on which the fit scored itself."""
    log = problem.segments[segment]
    times = log.times[~np.isnan(log.readings[name])] if name in log.readings else log.times[:0]
    aside = np.array([each.time + log.zero for each in found.outliers if (each.log, each.sensor) == (segment, name)])
    return np.delete(times, np.rint(np.interp(aside, times, np.arange(len(times)))).astype(int) if aside.size else [])[
        1:
    ]


def _causes(setting: Setting, problem: FitProblem, found: Fit, index: int, segments: list[int]) -> Iterator[str]:
    if index and any(each.free.logs and each.free.logs[0] == segments[0] for each in found.fitted):
        yield f"it has the first state and other own values of {problem.segments[0].path.name}"
    if len(segments) > 1:
        yield "the fit finds the first state of each segment, which an estimator has to guess"
    if any(each.log in segments for each in found.outliers):
        yield "its estimators read the outliers that the fit set aside, unless they are given a gate"
    if kept := [each.free.name for each in found.fitted if each.free.log == 0 and problem.keeps_guess(each)]:
        yield f"it keeps the first guess of {', '.join(kept)}, whose std is below the fit's"
    if not setting.spec.estimators:
        yield "it has no estimator to take the fitted values"
