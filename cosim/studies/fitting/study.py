"""Fit a scenario's model to logs, write the scenario with what was found, and run that on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cosim.files import PathText
from cosim.places import within
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.schema.logs import FitSpec
from cosim.scenario.sources import Sources
from cosim.studies.fitting.description import describe_fit, outlier_table, parameter_table, score_table
from cosim.studies.fitting.problem import FitProblem
from cosim.studies.fitting.reproduction import shortfall
from cosim.studies.fitting.rewriting import fitted_scenario
from cosim.studies.fitting.searches import searching
from cosim.studies.fitting.simulated import Simulated, is_simulated
from cosim.studies.fitting.warnings import warnings_of
from cosim.studies.folder import check_destination
from cosim.studies.logs.estimate import replay_log
from cosim.studies.logs.setting import Setting
from cosim.studies.result import LogResult
from cosim.tables import Source, digest_of, sources_of
from pyest.errors import InputError
from pyest.options import require_count


def fit(
    scenario: ScenarioLike,
    *,
    data: PathText | pd.DataFrame | Sequence[PathText | pd.DataFrame],
    map: Mapping[str, str] | None = None,
    set: Changes = None,
    holdout: float | PathText | pd.DataFrame | Sequence[PathText | pd.DataFrame] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> LogResult:
    """Fit what the scenario's [fit] names to one log or several, and write the result folder if `out` is given.

    holdout: data to score on that the fit does not see: other logs, or the share at the end of each log.
    workers: how many searches run at once, by default one a core. scheduler: run them on this Dask cluster.

    The result's `parameters` are the fitted values with their intervals, and `fitted_scenario` is a scenario with them.
    """
    loaded, paths = read_scenario(scenario, set), sources_of(data, "data")
    share, unseen = (loaded.spec.fit or FitSpec()).holdout, []
    if isinstance(holdout, int | float):
        if not 0 <= (share := holdout) < 1:
            raise InputError(f"holdout: a share must be from 0 to below 1, such as 0.25, not {holdout}.")
    elif holdout is not None:
        unseen = sources_of(holdout, "holdout")
    if workers is not None:
        require_count("workers", workers, 1)
    if out is not None:
        check_destination(
            Path(out), reading=[each for each in (*paths, *unseen, loaded.path) if isinstance(each, Path)]
        )
    with Sources(loaded.path.parent, loaded.compiler_for(compiler)) as sources, ExitStack() as stack:
        setting = Setting(loaded, sources, in_process=in_process)
        result = _fit(setting, paths, map or {}, share, unseen, workers, scheduler, stack)
    result.messages.update(sources.messages)
    if out is not None:
        result.save(out)
    return result


def _fit(
    setting: Setting,
    paths: Sequence[Source],
    mapping: Mapping[str, str],
    share: float,
    unseen: Sequence[Source],
    workers: int | None,
    scheduler: str | None,
    stack: ExitStack,
) -> LogResult:
    logs, note = setting.read(paths, mapping), setting.sources.note
    held_out = setting.read(unseen, mapping) if unseen else []
    for path in (path for path in unseen if digest_of(path) in map(digest_of, paths)):
        raise InputError(f"{path}: is among the data, so it is not held out. Give another log, or a share.")
    with within(setting.scenario.label):
        leading, context, simulated = setting.leading[1], setting.context(logs[0]), None
        if is_simulated(leading, context):
            simulated = stack.enter_context(closing(Simulated(leading, context)))
        problem = FitProblem(setting, logs, share, simulated)
        fitter = problem.fitter()
        if not problem.model.has_equations:
            if scheduler is not None or (workers or 1) > 1:
                note("An FMU runs in one place, so its searches take turns.")
            workers, scheduler = 1, None
        with searching(workers or (None if fitter.is_long else 1), scheduler) as searches:
            found = fitter.fit(searches.run, searches.tick)
            scores = [("fitted", found.scores, problem.segments)]
            scores += [("held out", *problem.score(fitter, logs, share))] if share else []
            scores += [("held out", *problem.score(fitter, held_out, 1.0))] if held_out else []
    for warning in warnings_of(found, problem):
        note(warning)

    text, spec = fitted_scenario(setting, problem, found, mapping, logs)
    fitted = setting.changed_to(replace(setting.scenario, spec=spec))
    first, *others = results = [
        simulated.replay(fitted, log, problem.values_on(found, index)) if simulated else replay_log(fitted, log)
        for index, log in enumerate(logs)
    ]
    for index, result in enumerate(results):
        if warning := shortfall(setting, problem, found, index, result.signals):
            note(warning)
    parameters, scored = parameter_table(found, problem), score_table(*scores)
    about = describe_fit(found, problem, logs, [*parameters["name"], *scored["signal"]])
    return replace(
        first,
        info={**first.info, "notes": list(setting.sources.notes), "fit": about},
        parameters=parameters,
        scores=scored,
        outliers=outlier_table(found, problem),
        fitted_scenario=text,
        others=tuple(others),
    )
