"""run.json for a log."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.logs.findings import LAST_READING
from cosim.scenario.names import expand_list
from cosim.studies.logs.columns import Log
from cosim.studies.logs.replay import Replay
from cosim.studies.logs.setting import Setting
from cosim.studies.provenance import describe_variable, versions
from cosim.studies.result import FORMAT
from pyest.models import Variable


def describe_replays(setting: Setting, log: Log, replays: Sequence[Replay], score_from: float) -> dict[str, Any]:
    spec, sources = setting.spec, setting.sources
    variables = {name: setting.plant.variables[name] for name in (*log.readings, *log.inputs)}
    for replay in replays:
        for name in replay.wired.record:
            variables.setdefault(name, replay.wired.variables.get(name, Variable(name)))
    fmus, intervals = list(sources.fmus.values()), np.diff(log.times)
    with log.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    repeating = {"method": "repetition", "model": None, "sensors": [*log.readings], "step_ms": 0.0, "rejected": 0}
    return {
        "format": FORMAT,
        "name": setting.scenario.path.stem,
        "partial": False,
        "error": None,
        "seed": spec.seed,
        "sample": setting.sample,
        "score_from": score_from,
        "compiler": ", ".join(dict.fromkeys(fmu["compiler"] for fmu in fmus)),
        "fmus": fmus,
        "versions": versions(),
        "notes": list(sources.notes),
        "log": {
            "file": log.path.name,
            "sha256": digest,
            "rows": len(log.times),
            "origin": log.origin,
            "interval": dict(
                zip(("least", "median", "most"), np.quantile(intervals, [0, 0.5, 1]).tolist(), strict=True)
            ),
            "columns": log.titles,
        },
        "estimators": {each.label: _estimator(each) for each in replays}
        | {LAST_READING: {**repeating, "failures": []}},
        # Only what is measured can be scored.
        "focus": list(log.readings),
        "soft": [name for name in expand_list(spec.focus, variables) if name in variables and name not in log.readings],
        "inputs": list(log.inputs),
        "variables": {name: describe_variable(variable) for name, variable in variables.items()},
        # JSON has no infinity, but a scenario takes it as text.
        "scenario": json.loads(
            json.dumps(spec.model_dump(exclude_none=True), default=str),
            parse_constant=lambda word: word.lower().replace("infinity", "inf"),
        ),
    }


def _estimator(replay: Replay) -> dict[str, Any]:
    return {
        "method": "simulation" if replay.label == BASELINE else replay.method,
        "model": replay.estimator.model.name,
        "sensors": [*replay.wired.sensors],
        "step_ms": 1000 * replay.step_seconds,
        "steps": len(replay.steps.times),
        "rejected": replay.estimator.rejected,
        "failures": [
            {"cause": cause, "count": failure.count, "first_time": replay.time_of(failure.first_time)}
            for cause, failure in replay.estimator.failures.items()
        ],
    }
