"""Run a scenario's estimators on a log, and score their predictions of its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Interrupted
from cosim.files import PathText
from cosim.master.estimation import BASELINE
from cosim.master.health import watching
from cosim.master.loop import period_of, rows_filled
from cosim.places import at, within
from cosim.report.logs.findings import LAST_READING
from cosim.scenario.amounts import SECONDS
from cosim.scenario.estimators import FROM_PYTHON, check_estimator_name, wire_object
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.sources import Sources
from cosim.studies.folder import check_destination
from cosim.studies.logs.log import Log
from cosim.studies.logs.provenance import describe_replays
from cosim.studies.logs.replay import Replay, from_object, from_scenario
from cosim.studies.logs.setting import Setting
from cosim.studies.result import LogResult
from cosim.studies.run import require_objects
from cosim.studies.scoring import SCORE_COLUMNS
from cosim.tables import sources_of
from cosim.tables.respelled import with_former_names
from pyest.analysis.metrics import METRICS, count_missing, score
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator, methods_that
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.estimators.core.protocol import Estimator
from pyest.estimators.core.wrapping import nearest

_COLUMNS = [*SCORE_COLUMNS, "readings", "missing"]
_MOST_NUMBERS = 1_000_000_000


def estimate(
    scenario: ScenarioLike,
    *,
    data: PathText | pd.DataFrame | Sequence[PathText | pd.DataFrame],
    map: Mapping[str, str] | None = None,
    smooth: bool = False,
    estimators: Mapping[str, Estimator] | None = None,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> LogResult:
    """Run a scenario's estimators on a log, a file or a DataFrame, and write the result folder if `out` is given.

    data: several files are joined by time, such as a historian's and a laboratory's.
    map: the column of each signal, or of `time`, where its name differs. An empty one says that the log has none.
    smooth: make each estimate of a Kalman filter use the whole log. The predictions are still the filter's.
    estimators: objects with `correct` and `predict`, to run beside the scenario's own.
    """
    require_objects("estimators", estimators, "correct", "predict")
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
        try:
            result = replay_log(setting, log, estimators or {}, smooth=smooth)
        except Interrupted as interrupt:
            if out is not None:
                interrupt.result.save(out)
            raise
    result.messages.update(sources.messages)
    if out is not None:
        result.save(out)
    return result


def replay_log(
    setting: Setting,
    log: Log,
    own: Mapping[str, Estimator] | None = None,
    *,
    smooth: bool = False,
    baseline: Replay | None = None,
) -> LogResult:
    with within(setting.scenario.label):
        replays = _replays(setting, log, own or {}, baseline)
        watched = watching({replay.label: replay.wired for replay in replays})
        for replay in replays:
            replay.watches = replay.label in watched
        if smooth:
            _choose_smoothers(setting, replays[:-1])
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
    table = np.full((len(log.times), len(columns)), np.nan, order="F")
    for index, values in enumerate(given.values()):
        table[:, index] = values
    finished: list[Replay] = []
    try:
        # The baseline goes first, so that even an interrupted run has it.
        for replay in (replays[-1], *replays[:-1]):
            first = columns.index(replay.columns[0])
            replay.run(own_columns := table[:, first : first + len(replay.columns)])
            finished.append(replay)
    except KeyboardInterrupt:
        # The first rows of the one at work are kept, unless that would cost the whole run of another.
        rows = len(table) if len(finished) > 1 else rows_filled(own_columns) if finished else 0
        if rows < 2:
            raise
        kept = [*(finished[1:] or [replay]), replays[-1]]
        for each in (each for each in replays if each not in kept):
            setting.sources.note(f"{each.label} is left out, as the run was interrupted before it was done.")
        signals = pd.DataFrame(table[:rows], columns=columns)[[*given, *(c for each in kept for c in each.columns)]]
        result = _result(setting, log.part(slice(rows)), kept, signals, score_from)
        result.info.update(partial=True, error="It was interrupted.")
        raise Interrupted(result) from None
    names = [name for each in replays for name in each.wired.record]
    signals = with_former_names(pd.DataFrame(table, columns=columns, copy=False), names)
    return _result(setting, log, replays, signals, score_from)


def _result(setting: Setting, log: Log, replays: list[Replay], signals: pd.DataFrame, score_from: float) -> LogResult:
    for replay in replays:
        if isinstance(replay.wired.estimator, ObjectDriver):
            signals = signals.drop(columns=replay.narrow_to(replay.wired.estimator))
    info = describe_replays(setting, log, replays, score_from)
    return LogResult(signals, _score(signals, log, replays, score_from), info)


def _replays(setting: Setting, log: Log, own: Mapping[str, Estimator], baseline: Replay | None) -> list[Replay]:
    """The scenario's estimators, then the user's `own` objects, then the baseline."""
    context, replays = setting.context(log), {}
    for name, spec in setting.spec.estimators.items():
        with at("estimators", name):
            check_estimator_name(name, [LAST_READING])
            replays[name] = Replay(name, spec.method, from_scenario(spec, context), context, log)
    leading = setting.leading[1]
    shared: dict[str, Any] = {key: getattr(leading, key) for key in EstimatorSpec.model_fields}
    blind = EstimatorSpec.model_construct(**shared).model_copy(update={"method": "ekf", "sensors": [], "gate": None})
    baseline = baseline or Replay(BASELINE, blind.method, from_scenario(blind, context), context, log)
    for name, estimator in own.items():
        with at("estimators", name):
            check_estimator_name(name, [LAST_READING, *replays])
            build = from_object(wire_object(estimator, context, baseline.wired.record), len(log.segments()))
            replays[name] = Replay(name, FROM_PYTHON, build, context, log)
    return [*replays.values(), baseline]


def _choose_smoothers(setting: Setting, replays: list[Replay]) -> None:
    for replay in replays:
        estimator = replay.wired.estimator
        replay.smooths = isinstance(estimator, RecursiveEstimator) and estimator.capabilities.smoother
    if not (smoothed := [replay.label for replay in replays if replay.smooths]):
        raise InputError(f"no estimator has a smoother. Add one of: {', '.join(methods_that('smoother'))}.")
    others = [replay.label for replay in replays if not replay.smooths]
    setting.sources.note(
        f"The estimates of {', '.join(smoothed)} are smoothed: each uses the later readings too. The predictions that "
        "are scored do not." + (f" There is no smoother for {', '.join(others)}." if others else "")
    )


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
        period = period_of(name, (replay.wired for replay in replays))
        for label, (forecast, std, *counts) in forecasts.items():
            forecast = nearest(forecast, values[scored], period)
            metrics = score(elapsed[scored], values[scored], forecast, std)
            # `score` takes its samples to be evenly spaced.
            spans = elapsed[scored] - elapsed[previous]
            if not (missing := count_missing(values[scored], forecast)):
                metrics["itae"] = float(np.sum(elapsed[scored] * np.abs(forecast - values[scored]) * spans))
            rows.append([label, name, metrics.pop(METRICS[0]), *counts, *metrics.values(), len(scored), missing])
    order = [*(replay.label for replay in replays), LAST_READING]
    return pd.DataFrame(sorted(rows, key=lambda row: order.index(str(row[0]))), columns=_COLUMNS)
