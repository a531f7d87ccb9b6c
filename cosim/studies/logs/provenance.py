"""run.json for a log."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.report.logs.findings import LAST_READING
from cosim.scenario.names import expand_list
from cosim.studies.logs.log import Log
from cosim.studies.logs.replay import Replay
from cosim.studies.logs.setting import Setting
from cosim.studies.provenance import describe_study, describe_variable
from cosim.tables import digest_of
from pyest.estimators import RecursiveEstimator
from pyest.models import Variable


def describe_replays(setting: Setting, log: Log, replays: Sequence[Replay], score_from: float) -> dict[str, Any]:
    spec, sources = setting.spec, setting.sources
    variables = {name: setting.plant.variables[name] for name in (*log.readings, *log.inputs)}
    for replay in replays:
        for name in replay.wired.record:
            variables.setdefault(name, replay.wired.variables.get(name, Variable(name)))
    least, median, most = np.quantile(np.diff(log.times), [0, 0.5, 1]).tolist()
    repeating = {"method": "repetition", "model": None, "sensors": [*log.readings], "step_ms": 0.0, "rejected": 0}
    own = {
        "partial": False,
        "error": None,
        "sample": setting.sample,
        "score_from": score_from,
        "notes": list(sources.notes),  # without those of the logs that follow
        "log": {
            "file": log.path.name,
            "sha256": digest_of(log.path),
            "joined": [{"file": each.name, "sha256": digest_of(each)} for each in log.sources[1:]],
            "segments": log.times[log.starts].tolist(),
            "rows": len(log.times),
            "origin": log.origin,
            "interval": {"least": least, "median": median, "most": most},
            "columns": log.titles,
        },
        "estimators": {each.label: _estimator(each) for each in replays}
        | {LAST_READING: {**repeating, "failures": []}},
        "health": [fault for replay in replays for fault in replay.faults],
        # Only what is measured can be scored.
        "focus": list(log.readings),
        "soft": [name for name in expand_list(spec.focus, variables) if name in variables and name not in log.readings],
        "inputs": list(log.inputs),
        "variables": {name: describe_variable(variable) for name, variable in variables.items()},
    }
    return describe_study(setting.scenario.path.stem, spec, sources, own)


def _estimator(replay: Replay) -> dict[str, Any]:
    estimator = replay.wired.estimator
    return {
        "method": "simulation" if replay.label == BASELINE else replay.method,
        "model": estimator.model.name if isinstance(estimator, RecursiveEstimator) else None,
        **({"smoothed": True} if replay.smooths else {}),
        "sensors": [*replay.wired.sensors],
        "step_ms": 1000 * replay.step_seconds,
        "steps": replay.step_count,
        "rejected": replay.rejected,
        "failures": list(replay.failures.values()),
    }
