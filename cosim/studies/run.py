"""Co-simulate a scenario, and score its estimators and controllers."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import Interrupted, PlantError
from cosim.files import PathText
from cosim.fmi import PlantStopped
from cosim.master.closed_loop import close_loop
from cosim.master.control import Control
from cosim.master.loop import Experiment, Recording, co_simulate
from cosim.places import at, within
from cosim.scenario.experiment import make_experiment, scoring_start
from cosim.scenario.loading import Changes, Scenario, ScenarioLike, read_scenario
from cosim.scenario.overrides import overridden
from cosim.scenario.sources import Sources
from cosim.studies.control import Judge
from cosim.studies.folder import check_destination
from cosim.studies.open_loop import open_loop_warning
from cosim.studies.provenance import describe_run
from cosim.studies.result import Result
from cosim.studies.scoring import score_run
from cosim.tables.respelled import with_former_names
from pyest.controllers.protocol import Controller
from pyest.errors import InputError
from pyest.estimators.core.protocol import Estimator


def run(
    scenario: ScenarioLike,
    *,
    plant: PathText | None = None,
    map: Mapping[str, str] | None = None,
    seed: int | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    controllers: Mapping[str, Controller] | None = None,
    set: Changes = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> Result:
    """Run a scenario, and write the result folder if `out` is given.

    scenario: a bundled name, a path, a dict of its keys, or what `load_scenario` returned.
    set: keys to change for this call, as in {"sensors.Q.std": 2e-4}. None removes one.
    plant: an FMU to use as the true plant, with `map` from the scenario's names to its names.
    estimators: objects with `correct` and `predict`, to run beside the scenario's own.
    controllers: objects with `act`, each to run in a closed loop of its own.
    in_process: run a foreign FMU in this process, which is faster but dies with it.

    If the plant fails, `PlantError` is raised, and its `result` holds the rows so far. They are saved too.
    An estimator or a controller that failed at most samples raises nothing: the result's `failed` names it.
    Ctrl-C saves the rows so far likewise, and KeyboardInterrupt is then raised.
    An FMU that asks to stop is no failure: the result is returned, marked as partial.
    """
    loaded = read_scenario(scenario, set)
    require_objects("estimators", estimators, "correct", "predict")
    require_objects("controllers", controllers, "act")
    if out is not None:
        check_destination(Path(out), reading=[loaded.path])
    spec = overridden(loaded.spec, plant, map or {}, seed)
    return run_scenario(
        replace(loaded, spec=spec),
        estimators=estimators,
        controllers=controllers,
        compiler=compiler,
        in_process=in_process,
        out=out,
    )


def require_objects(key: str, objects: Mapping[str, object] | None, *methods: str) -> None:
    if objects is not None and not isinstance(objects, Mapping):
        raise InputError(f'{key}: give each one a name, as in {key}={{"mine": ...}}.')
    for name, each in (objects or {}).items():
        with at(key, name):
            if isinstance(each, type):
                raise InputError(f"{each.__name__} is a class. Construct it, and give the object.")
            if lacking := [method for method in methods if not callable(getattr(each, method, None))]:
                raise InputError(f"this {type(each).__name__} has no method {' or '.join(lacking)}, which a run calls.")


def run_scenario(
    scenario: Scenario,
    *,
    estimators: Mapping[str, Estimator] | None = None,
    controllers: Mapping[str, Controller] | None = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: PathText | None = None,
) -> Result:
    """`run`, for a scenario that is loaded already."""
    spec, sources = scenario.spec, Sources(scenario.path.parent, scenario.compiler_for(compiler))
    with within(scenario.label), sources:
        score_from = scoring_start(spec)
        experiment = make_experiment(
            spec, sources, in_process=in_process, estimators=estimators, controllers=controllers
        )
        runner = _Runner(scenario, sources, score_from)
        if experiment.control is None:
            result = runner.one(experiment, partial(co_simulate, experiment))[0]
        else:
            result = runner.closed_loops(experiment, experiment.control)
    result.messages.update(sources.messages)
    if out is not None:
        result.save(out)
    if runner.failure is not None and not isinstance(runner.failure, PlantStopped):
        runner.failure.result = result
        raise runner.failure
    return result


@dataclass
class _Runner:
    """Turns each simulation into a result. `failure` is the plant's first in any of them."""

    scenario: Scenario
    sources: Sources
    score_from: float
    failure: PlantError | Interrupted | None = None

    def one(self, experiment: Experiment, simulate: Callable[[Path], Recording]) -> tuple[Result, Recording]:
        with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
            try:
                recording = simulate(Path(scratch, "plant.log"))
            except Interrupted as interrupt:
                recording, experiment = interrupt.result, self._salvage(experiment, interrupt)
            messages = {path.name: content for path in Path(scratch).iterdir() if (content := path.read_bytes())}
        self.failure, scenario = self.failure or recording.failure, self.scenario
        if warning := open_loop_warning(scenario.spec, experiment, recording):
            self.sources.note(warning)
        jumps = self._jumps(recording)
        info = describe_run(scenario.path.stem, scenario.spec, self.sources, experiment, recording, self.score_from)
        signals = pd.DataFrame(recording.table, columns=recording.columns, copy=False)
        signals = with_former_names(signals.assign(**jumps) if jumps else signals, experiment.plant.variables)
        return Result(signals, score_run(experiment, recording, self.score_from), info, messages), recording

    def _salvage(self, experiment: Experiment, interrupt: Interrupted) -> Experiment:
        """Leave out the estimators that have no rows."""
        recording = interrupt.result
        if not len(recording.table):
            raise KeyboardInterrupt from None
        self.failure = recording.failure = interrupt
        done = {label: wired for label, wired in experiment.estimators.items() if label in recording.step_seconds}
        for label in (label for label in experiment.estimators if label not in done):
            recording.drop(label, experiment.estimators[label].record)
            recording.predictions.pop(label, None)
            self.sources.note(f"{label} is left out, as the run was interrupted before it was done.")
        return replace(experiment, estimators=done)

    def _jumps(self, recording: Recording) -> dict[str, np.ndarray]:
        """The columns of the limited variables that a move changes at once."""
        columns = {}
        for name, after in recording.after_move.items():
            if len(after) and np.isnan(after).all():
                self.sources.note(
                    f"The plant cannot be read straight after a move. If {name} jumps with one, a breach of its limit "
                    "at that moment is not counted."
                )
            elif not np.allclose(after, recording[f"plant.{name}"], rtol=1e-9, atol=0):
                columns[f"plant.{name}.after_move"] = after
        return columns

    def closed_loops(self, experiment: Experiment, control: Control) -> Result:
        results, runs = {}, {}
        for name, loop in control.loops.items():
            with at("controllers", name):
                own = replace(experiment, estimators=loop.estimators)
                results[name], runs[name] = self.one(own, partial(close_loop, own, control, name))
            if isinstance(self.failure, Interrupted):
                return self._unjudged(results)
        judge = Judge(experiment, control, self.score_from)
        try:
            baselines, best = judge.baselines(runs)
        except KeyboardInterrupt:
            self.failure = Interrupted(None)
            return self._unjudged(results)

        def judged(result: Result, names: Iterable[str]) -> Result:
            shown = {name: runs[name] for name in names} | baselines
            setpoints = {name: values[: len(result.signals)] for name, values in judge.setpoints().items()}
            return replace(
                result,
                signals=result.signals.assign(**setpoints),
                info={**result.info, "control": judge.describe(shown, best)},
                control=judge.table(shown),
                comparison=judge.comparison(shown),
            )

        whole = judged(next(iter(results.values())), runs)
        if len(runs) == 1:
            return whole
        ending = {"partial": self.failure is not None, "error": self.failure and str(self.failure), "loops": [*runs]}
        loops = {name: judged(result, [name]) for name, result in results.items()}
        return replace(whole, info=whole.info | ending, messages={}, loops=loops)

    def _unjudged(self, results: dict[str, Result]) -> Result:
        """The loops of an interrupted run, without the costs, which need further runs of the plant."""
        first = next(iter(results.values()))
        info = first.info | {"partial": True, "error": f"{self.failure} No controller was scored."}
        if len(results) == 1:
            return replace(first, info=info)
        return replace(first, info=info | {"loops": [*results]}, messages={}, loops=results)
