"""A fit as tables, and as its part of run.json."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.studies.fitting.problem import FitProblem
from cosim.studies.fitting.warnings import remark
from cosim.studies.logs.log import Log
from cosim.studies.provenance import describe_variable
from pyest.fitting.outcome import CONFIDENCE, Fit, Score

_COLUMNS = ["name", "kind", "log", "value", "std", "low", "high", "start", "unit", "note"]
_ERRORS = ("open_loop", "next_reading", "last_reading")


def parameter_table(found: Fit, problem: FitProblem) -> pd.DataFrame:
    rows = [
        {
            **{key: getattr(each, key) for key in ("value", "std", "low", "high")},
            "name": each.free.name,
            "kind": "parameter" if each.free.log is None else "initial",
            "log": problem.place(each.free),
            "start": each.free.start,
            "note": remark(each, found),
        }
        for each in found.fitted
    ]
    for name, std in found.sensor_noise.items():
        note = "cannot be told from 0" if name in found.unresolved else ""
        rows.append({"name": name, "kind": "sensor_noise", "log": "", "value": std, "note": note})
    for name, std in found.process_noise.items():
        note = "on its bound, 0" if name in found.quiet else ""
        rows.append({"name": name, "kind": "process_noise", "log": "", "value": std, "note": note})
    return pd.DataFrame([row | {"unit": problem.model[str(row["name"])].unit} for row in rows], columns=_COLUMNS)


def outlier_table(found: Fit, problem: FitProblem) -> pd.DataFrame | None:
    rows = [
        (log.path.name, each.time + log.zero, each.sensor, each.reading, each.expected)
        for each in found.outliers
        for log in [problem.segments[each.log]]
    ]
    return pd.DataFrame(rows, columns=["log", "time", "signal", "reading", "expected"]) if rows else None


def score_table(*groups: tuple[str, Iterable[Score], Sequence[Log]]) -> pd.DataFrame:
    """From each kind of data, its scores, and the segments that those refer to. A log's segments are pooled."""
    pooled: dict[tuple[str, str, str, str], list[Score]] = {}
    for data, scores, segments in groups:
        for score in scores:
            path = segments[score.log].path
            pooled.setdefault((data, path.name, score.sensor, str(path)), []).append(score)
    rows = []
    for key, scores in pooled.items():
        counts = [score.readings for score in scores]
        squares = [[getattr(score, error) ** 2 for error in _ERRORS] for score in scores]
        rows.append([*key[:3], sum(counts), *np.sqrt(np.average(squares, axis=0, weights=counts))])
    return pd.DataFrame(rows, columns=["data", "log", "signal", "readings", *_ERRORS])


def describe_fit(found: Fit, problem: FitProblem, logs: Sequence[Log], names: Iterable[str]) -> dict[str, Any]:
    shared = [i for i, each in enumerate(found.fitted) if each.free.log is None]
    return {
        "confidence": CONFIDENCE,
        "converged": found.converged,
        "has_process_noise": found.has_process_noise,
        "criterion": found.criterion,
        "starts": found.starts,
        "readings": found.readings,
        **{key: _finite(getattr(found, key)) for key in ("log_likelihood", "aic", "bic")},
        "logs": [{"file": log.path.name, "folder": f"log-{i}" if i > 1 else "."} for i, log in enumerate(logs, 1)],
        "variables": {name: describe_variable(problem.model[name]) for name in names},
        "correlation": {
            "names": [problem.called(found.fitted[i].free) for i in shared],
            "matrix": _rounded(found.correlation[np.ix_(shared, shared)]),
        },
        "autocorrelation": {name: _rounded(values) for name, values in found.autocorrelations.items()},
        "profiles": [
            {"name": each.free.name, "label": problem.called(each.free), "sets_interval": each.is_profiled}
            | dict(zip(("values", "deviance"), each.profile.tolist(), strict=True))
            for each in found.fitted
            if each.profile is not None and np.isfinite(each.profile).all()
        ],
        "other_optima": [
            {"deviance": rival.excess, "values": {problem.called(free): value for free, value in rival.values.items()}}
            for rival in found.rivals
        ],
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _rounded(values: np.ndarray) -> list[Any]:
    return np.nan_to_num(values).round(4).tolist()
