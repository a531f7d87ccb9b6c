"""Run a scenario's estimators on a log, and score their predictions of its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.files import PathText
from cosim.master.estimation import BASELINE
from cosim.places import at, within
from cosim.report.logs.findings import LAST_READING
from cosim.scenario.amounts import SECONDS
from cosim.scenario.estimators import check_estimator_name
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.sources import Sources
from cosim.studies.folder import check_destination
from cosim.studies.logs.log import Log
from cosim.studies.logs.provenance import describe_replays
from cosim.studies.logs.replay import Replay
from cosim.studies.logs.setting import Setting
from cosim.studies.result import LogResult
from cosim.studies.scoring import SCORE_COLUMNS
from cosim.tables import sources_of
from pyest.analysis.metrics import METRICS, count_missing, score
from pyest.errors import InputError

_COLUMNS = [*SCORE_COLUMNS, "readings", "missing"]
_MOST_NUMBERS = 1_000_000_000


def estimate(
    scenario: ScenarioLike,
    *,
    data: PathText | pd.DataFrame | Sequence[PathText | pd.DataFrame],
    map: Mapping[str, str] | None = None,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> LogResult:
    """Run a scenario's estimators on a log, a file or a DataFrame, and write the result folder if `out` is given.

    data: several files are joined by time, such as a historian's and a laboratory's.
    map: the column of each signal, or of `time`, where its name differs. An empty one says that the log has none.
    """
    loaded, paths = read_scenario(scenario, set), sources_of(data, "data")
    if out is not None:
        check_destination(Path(out), reading=[each for each in (*paths, loaded.path) if isinstance(each, Path)])
    with Sources(loaded.path.parent, loaded.compiler_for(compiler)) as sources:
        setting = Setting(loaded, sources, in_process=in_process)
        log, *others = setting.read(paths, map or {})
        if others:
            raise InputError(
                f"{log.path} and {others[0].path} are separate experiments, and estimate takes one. Run it for each."
            )
        result = replay_log(setting, log)
    result.messages.update(sources.messages)
    if out is not None:
        result.save(out)
    return result


def replay_log(setting: Setting, log: Log) -> LogResult:
    with within(setting.scenario.label):
        replays = _replays(setting, log)
        with at("score_from"):
            score_from = SECONDS.size(setting.spec.score_from)
    if score_from > log.times[-1] - log.times[0]:
        setting.sources.note(f"{log.path.name} is shorter than score_from, so all of it is scored.")
        score_from = 0.0

    given = {"time": log.times}
    given |= {f"plant.{name}": values for name, values in log.inputs.items()}
    given |= {f"sensor.{name}": values for name, values in log.readings.items()}
    columns = [*given, *(column for replay in replays for column in replay.columns)]
    if len(log.times) * len(columns) > _MOST_NUMBERS:
        raise InputError(f"{log.path}: {len(log.times):,} rows of {len(columns)} signals would not fit in memory.")
    table = np.empty((len(log.times), len(columns)), order="F")
    for index, values in enumerate(given.values()):
        table[:, index] = values
    for replay in replays:
        first = columns.index(replay.columns[0])
        replay.run(table[:, first : first + len(replay.columns)])

    signals = pd.DataFrame(table, columns=columns, copy=False)
    info = describe_replays(setting, log, replays, score_from)
    return LogResult(signals, _score(signals, log, replays, score_from), info)


def _replays(setting: Setting, log: Log) -> list[Replay]:
    context, replays = setting.context(log), []
    for name, spec in setting.spec.estimators.items():
        with at("estimators", name):
            check_estimator_name(name, [LAST_READING])
            replays.append(Replay(name, spec, context, log))
    leading = setting.leading[1]
    shared: dict[str, Any] = {key: getattr(leading, key) for key in EstimatorSpec.model_fields}
    blind = EstimatorSpec.model_construct(**shared).model_copy(update={"method": "ekf", "sensors": [], "gate": None})
    return [*replays, Replay(BASELINE, blind, context, log)]


def _score(signals: pd.DataFrame, log: Log, replays: list[Replay], start: float) -> pd.DataFrame:
    """All are scored on the same readings: those from `start` on that have one before them in their segment."""
    rows, elapsed = [], log.times - log.times[0]
    for name, values in log.readings.items():
        seen = np.flatnonzero(~np.isnan(values))
        kept = (elapsed[seen[1:]] >= start) & (np.diff(np.searchsorted(log.starts, seen, side="right")) == 0)
        scored, previous = seen[1:][kept], seen[:-1][kept]
        forecasts = {LAST_READING: (values[previous], np.full(len(scored), np.nan), 0.0, 0, 0)}
        for replay in replays:
            if name in replay.predicted:
                predicted = (signals[f"{replay.label}.{name}.predicted{part}"].to_numpy() for part in ("", ".std"))
                failures = sum(failure["count"] for failure in replay.failures.values())
                costs = 1000 * replay.step_seconds, failures, replay.rejected
                forecasts[replay.label] = (*(each[scored] for each in predicted), *costs)  # type: ignore[assignment]
        for label, (forecast, std, *counts) in forecasts.items():
            metrics = score(elapsed[scored], values[scored], forecast, std)
            # `score` takes its samples to be evenly spaced.
            spans = elapsed[scored] - elapsed[previous]
            if not (missing := count_missing(values[scored], forecast)):
                metrics["itae"] = float(np.sum(elapsed[scored] * np.abs(forecast - values[scored]) * spans))
            rows.append([label, name, metrics.pop(METRICS[0]), *counts, *metrics.values(), len(scored), missing])
    order = [*(replay.label for replay in replays), LAST_READING]
    return pd.DataFrame(sorted(rows, key=lambda row: order.index(str(row[0]))), columns=_COLUMNS)
