"""Run a scenario many times, and judge its estimators and controllers."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from cosim.files import PathText
from cosim.master.loop import allocate
from cosim.places import within
from cosim.progress import counting
from cosim.report.display import display
from cosim.scenario.loading import Changes, Scenario, ScenarioLike, read_scenario
from cosim.scenario.overrides import overridden
from cosim.scenario.sources import Sources
from cosim.studies.folder import check_destination
from cosim.studies.provenance import describe_signals, describe_study
from cosim.studies.run import require_objects
from cosim.studies.validation import tuning
from cosim.studies.validation.checks.verdict import judge
from cosim.studies.validation.montecarlo.journal import Journal
from cosim.studies.validation.montecarlo.runs import MonteCarlo, Outcome
from cosim.studies.validation.parallel.bundle import Bundle
from cosim.studies.validation.parallel.scheduling import schedule_runs
from cosim.studies.validation.replay import written_scenario
from cosim.studies.validation.result import Validation
from cosim.studies.validation.tables import course_table, errors_table, runs_table, worst_seed
from pyest.errors import InputError
from pyest.estimators import method_class
from pyest.estimators.core.protocol import Estimator

log = logging.getLogger("cosim")

_MOST_RUNS = 1_000_000


def validate(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    plant: PathText | None = None,
    map: Mapping[str, str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    tune: bool = False,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> Validation:
    """Judge a scenario over `runs` runs, whose seeds count up from `seed`. A failed verdict is no exception.

    workers: how many processes take the runs. By default one a core, if the study is long enough for that to pay.
    scheduler: the address of a Dask scheduler, whose workers take the runs instead.
    estimators: objects to judge beside the scenario's own. With any, the runs stay in this process and do not resume.
    tune: first search for the estimators' noise levels, on further seeds, and judge the scenario with those.
    out: the result folder to write. With it, an interrupted study resumes. The other options are those of `run`.
    """
    for name, count in (("runs", runs), ("workers", workers)):
        if count is not None and not (hasattr(count, "__index__") and count >= 1):
            raise InputError(f"The number of {name} must be a whole number, one or more, not {count!r}.")
    if workers is not None and scheduler is not None:
        raise InputError("A scheduler brings its own workers. Give either it or the number of workers.")
    require_objects("estimators", estimators, "correct", "predict")
    if estimators and (scheduler is not None or (workers or 1) > 1):
        raise InputError("Objects given as estimators stay in this process. Leave workers and scheduler out.")
    workers = 1 if estimators else workers
    loaded = read_scenario(scenario, set)
    if out is not None:
        check_destination(Path(out), reading=[loaded.path])
    spec, compiler = overridden(loaded.spec, plant, map or {}, seed), loaded.compiler_for(compiler)
    # A model that fails is for the verdict to report, as failed steps.
    with closing(Sources(loaded.path.parent, compiler)) as sources:
        with within(loaded.label):
            monte_carlo = MonteCarlo(spec, sources, in_process=in_process, own=estimators)
            info = _describe(loaded.path.stem, monte_carlo)
        if (runs := int(runs or monte_carlo.plan.keys.runs)) > _MOST_RUNS:
            raise InputError(f"{runs:,} runs are more than the {_MOST_RUNS:,} that a study can hold.")

        if tune:
            study = partial(validate, plant=plant, map=map, compiler=compiler, in_process=in_process, workers=1)
            tuned = _tune(study, loaded, monte_carlo, spec.seed + runs)
            spec = overridden(read_scenario(loaded, tuned["set"]).spec, plant, map or {}, seed)
            monte_carlo = MonteCarlo(spec, sources, in_process=in_process, own=estimators)
            info = _describe(loaded.path.stem, monte_carlo) | {"tuning": tuned}

        bundle = Bundle.of(monte_carlo)
        journal = None if out is None or estimators else Journal(Path(out), bundle.digest(monte_carlo.plan))
        outcomes = _take_runs(monte_carlo, bundle, range(spec.seed, spec.seed + runs), journal, workers, scheduler)

        verdict, checks = judge(monte_carlo, outcomes, {name: display(info, name) for name in info["variables"]})
        worst = worst_seed(monte_carlo, outcomes, {*verdict["estimator"][verdict["passed"].eq(False).fillna(False)]})
        worst_scenario = written_scenario(monte_carlo, worst)

    is_changed = plant or map or set or tune
    is_plain = not (is_changed or monte_carlo.plan.ranges or monte_carlo.plan.keys.first_guess == "drawn")
    flags = [*(["--compiler", compiler] if compiler != "auto" else []), *(["--in-process"] if in_process else [])]
    info |= {"runs": runs, "worst_seed": worst}
    info["health"] = [{"seed": run.seed, **fault} for run in outcomes for fault in run.faults]
    info["replay"] = {
        "scenario": os.fspath(scenario) if is_plain and isinstance(scenario, str | os.PathLike) else None,
        "flags": flags,
    }
    errors, course, by_run = (table(monte_carlo, outcomes) for table in (errors_table, course_table, runs_table))
    result = Validation(verdict, checks, errors, course, by_run, info, worst_scenario)
    if out is not None:
        result.save(out)
    if journal is not None:
        journal.discard()
    return result


def _tune(study: Callable[..., Validation], loaded: Scenario, monte_carlo: MonteCarlo, seed: int) -> dict[str, Any]:
    """The keys to change, and the first and the last of the seeds that they were found on."""

    def trial(label: str, changes: Mapping[str, Any]) -> Validation:
        # Limits by signal may be for other estimators, and the misfit needs checks that the scenario may skip.
        alone = {"validate.estimators": [label], "validate.skip": [], "validate.rmse": {}, "validate.max_error": {}}
        return study(loaded, runs=tuning.RUNS, seed=seed, set={**alone, **changes})

    found: dict[str, Any] = {}
    for label in dict.fromkeys(each.label for each in monte_carlo.plan.subjects):
        keys = monte_carlo.spec.estimators.get(label)
        if keys and method_class(keys.method).capabilities.covariance:
            log.info(f"Tuning {label}")
            found |= tuning.tuned_levels(label, keys, partial(trial, label))
    return {"seeds": [seed, seed + tuning.RUNS - 1], "set": found}


def _take_runs(
    monte_carlo: MonteCarlo,
    bundle: Bundle,
    seeds: range,
    journal: Journal | None,
    workers: int | None,
    scheduler: str | None,
) -> list[Outcome]:
    """In the order of their seeds, whatever order they end in."""
    outcomes = {run.seed: run for run in (journal.resume() if journal else ()) if run.seed in seeds}
    if outcomes:
        log.info(f"Resuming: {len(outcomes)} of the {len(seeds)} runs are done already")
    with counting("Runs", len(seeds), len(outcomes)) as count:

        def done(outcome: Outcome) -> None:
            outcomes[outcome.seed] = outcome
            if journal:
                journal.add(outcome)
            count()

        schedule_runs(
            monte_carlo,
            bundle,
            [seed for seed in seeds if seed not in outcomes],
            done,
            workers=workers,
            scheduler=scheduler,
        )
    return [outcomes[seed] for seed in seeds]


def _describe(name: str, monte_carlo: MonteCarlo) -> dict[str, Any]:
    """The part of run.json that is known before any run. A run too large for memory is refused here."""
    spec, sources, experiment = monte_carlo.spec, monte_carlo.sources, monte_carlo.experiment
    own = {
        "study": "validate",
        "sample": experiment.clock.sample,
        "score_from": monte_carlo.score_from,
        "validate": monte_carlo.plan.keys.model_dump(include={"first_guess", "false_alarms"}),
        "ranges": dict(monte_carlo.plan.ranges),
        "variables": describe_signals(spec, sources, experiment, allocate(experiment)),
    }
    return describe_study(name, spec, sources, own)
