"""Fit a scenario's model to logs, write the scenario with what was found, and run that on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cosim.files import PathText
from cosim.places import within
from cosim.progress import busy
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.sources import Sources
from cosim.studies.folder import check_destination
from cosim.studies.logs.estimate import replay_log
from cosim.studies.logs.log import Log
from cosim.studies.logs.problem import FitProblem
from cosim.studies.logs.rewriting import fitted_scenario
from cosim.studies.logs.setting import Setting
from cosim.studies.provenance import describe_variable
from cosim.studies.result import LogResult
from cosim.tables import Source, sources_of
from pyest.fitting.coordinates import Free
from pyest.fitting.outcome import CONFIDENCE, Fit, Fitted

_COLUMNS = ["name", "kind", "log", "value", "std", "low", "high", "start", "unit", "note"]
_UNEXPECTED = 3.0  # stated deviations
_LOOSE = 0.5  # the standard error, relative to the value, above which a parameter is hardly known


def fit(
    scenario: ScenarioLike,
    *,
    data: PathText | pd.DataFrame | Sequence[PathText | pd.DataFrame],
    map: Mapping[str, str] | None = None,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> LogResult:
    """Fit what the scenario's [fit] names to one log or several, and write the result folder if `out` is given.

    The result's `parameters` are the fitted values with their intervals, and `fitted_scenario` is a scenario with them.
    """
    loaded = read_scenario(scenario, set)
    paths = sources_of(data, "data")
    if out is not None:
        check_destination(Path(out), reading=[each for each in (*paths, loaded.path) if isinstance(each, Path)])
    with Sources(loaded.path.parent, loaded.compiler_for(compiler)) as sources:
        result = _fit(Setting(loaded, sources, in_process=in_process), paths, map or {})
    result.messages.update(sources.messages)
    if out is not None:
        result.save(out)
    return result


def _fit(setting: Setting, paths: Sequence[Source], mapping: Mapping[str, str]) -> LogResult:
    logs = setting.read(paths, mapping)
    with within(setting.scenario.label):
        problem = FitProblem(setting, logs)
        with busy("Fitting"):
            found = problem.solve()
    for warning in _warnings(found, problem.segments):
        setting.sources.note(warning)

    text, spec = fitted_scenario(setting, problem, found, mapping, logs)
    fitted = setting.changed_to(replace(setting.scenario, spec=spec))
    first, *others = (replay_log(fitted, log) for log in logs)
    parameters = _table(found, problem, problem.segments)
    about = {
        "confidence": CONFIDENCE,
        "converged": found.converged,
        "has_process_noise": found.has_process_noise,
        "logs": [{"file": log.path.name, "folder": f"log-{i}" if i > 1 else "."} for i, log in enumerate(logs, 1)],
        "variables": {name: describe_variable(problem.model[name]) for name in parameters["name"]},
    }
    info = {**first.info, "fit": about}
    return replace(first, info=info, parameters=parameters, fitted_scenario=text, others=tuple(others))


def _table(found: Fit, problem: FitProblem, logs: Sequence[Log]) -> pd.DataFrame:
    rows = [
        {
            **{key: getattr(each, key) for key in ("value", "std", "low", "high")},
            "name": each.free.name,
            "kind": "parameter" if each.free.log is None else "initial",
            "log": "" if each.free.log is None else logs[each.free.log].path.name,
            "start": each.free.start,
            "note": _remark(each, found),
        }
        for each in found.fitted
    ]
    for kind, levels in (("sensor_noise", found.sensor_noise), ("process_noise", found.process_noise)):
        rows += [{"name": name, "kind": kind, "log": "", "value": std, "note": ""} for name, std in levels.items()]
    return pd.DataFrame([row | {"unit": problem.model[str(row["name"])].unit} for row in rows], columns=_COLUMNS)


def _remark(each: Fitted, found: Fit) -> str:
    if each.is_idle:
        return "no effect"
    if any(each.free in group for group in found.tangled):
        return "cannot be told apart"
    if each.free.std and abs(each.value - each.free.start) > _UNEXPECTED * each.free.std:
        return "against its std"
    if each.is_on_bound:
        return "on a bound"
    size = abs(each.value) if each.free.is_logarithmic else max(abs(each.value), each.free.scale)
    return "hardly known" if each.std > _LOOSE * size else ""


def _warnings(found: Fit, logs: Sequence[Log]) -> list[str]:
    def called(free: Free) -> str:
        if free.log is None:
            return free.name
        return f"the first {free.name}" + (f" of {logs[free.log].path.name}" if len(logs) > 1 else "")

    said = [] if found.converged else ["The fit did not come to rest. Start it nearer the truth, or fit fewer values."]
    for group in found.tangled:
        if any(free.log is None for free in group):
            *names, last = map(called, group)
            said.append(
                f"The data cannot tell {', '.join(names)} and {last} apart: a change in one can be made up for by the "
                "rest. Leave one out of [fit], or add a log with other inputs."
            )
    advice = {
        "no effect": "The data cannot tell anything of {}, which has no effect on these readings. It keeps its value.",
        "on a bound": "{} ended on a bound, where its interval is only a rough guide.",
        "hardly known": "The data say little of {}: its standard error is over half its size.",
    }
    for each in found.fitted:
        if each.free.log is None and (remark := _remark(each, found)) in advice:
            said.append(advice[remark].format(each.free.name))
    if unexpected := [called(each.free) for each in found.fitted if _remark(each, found) == "against its std"]:
        said.append(
            f"The data put {', '.join(unexpected)} far outside the std given under [fit]. A wrong belief biases the "
            "whole fit, so widen it or correct its value."
        )
    for name, value in found.autocorrelation.items():
        said.append(
            f"Each error in {name} follows the one before (correlation {value:.2f}), so the model misses something, "
            "and the intervals are too narrow."
        )
    return said
