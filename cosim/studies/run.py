"""Co-simulate a scenario, and score its estimators."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cosim.master.loop import co_simulate
from cosim.places import at, within
from cosim.scenario.amounts import SECONDS
from cosim.scenario.experiment import make_clock, make_experiment
from cosim.scenario.loading import Scenario, load_scenario
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.sources import Sources
from cosim.studies.folder import check_destination
from cosim.studies.provenance import describe_run
from cosim.studies.result import Result
from cosim.studies.scoring import score_run
from pyest.errors import InputError
from pyest.estimators.protocol import Estimator


def run(
    scenario: str | os.PathLike[str],
    *,
    plant: str | os.PathLike[str] | None = None,
    map: Mapping[str, str] | None = None,
    seed: int | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a bundled scenario or a scenario file, and write the result folder if `out` is given.

    plant: an FMU to use as the true plant, with `map` from the scenario's names to its names.
    estimators: objects with `correct` and `predict`, to run beside the scenario's own.
    in_process: run a foreign FMU in this process, which is faster but dies with it.

    If the plant fails, `PlantError` is raised, and its `result` holds the rows so far. They are saved too.
    """
    loaded = load_scenario(scenario)
    if out is not None:
        check_destination(Path(out))
    spec = _overridden(loaded.spec, plant, map or {}, seed)
    return run_scenario(Scenario(loaded.path, spec), own=estimators, compiler=compiler, in_process=in_process, out=out)


def run_scenario(
    scenario: Scenario,
    *,
    own: Mapping[str, Estimator] | None = None,
    compiler: str = "auto",
    in_process: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    spec, sources = scenario.spec, Sources(scenario.path.parent, compiler)
    with within(scenario.label), tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        score_from = _score_from(spec)
        experiment = make_experiment(spec, sources, own=own or {}, in_process=in_process)
        recording = co_simulate(experiment, Path(scratch, "plant.log"))
        logs = {path.name: content for path in Path(scratch).iterdir() if (content := path.read_bytes())}
        info = describe_run(scenario.path.stem, spec, sources, experiment, recording, score_from)
    signals = pd.DataFrame(recording.table, columns=recording.columns, copy=False)
    result = Result(signals, score_run(experiment, recording, score_from), info, logs)
    if out is not None:
        result.save(out)
    if recording.failure is not None:
        recording.failure.result = result
        raise recording.failure
    return result


def _score_from(spec: ScenarioSpec) -> float:
    stop = make_clock(spec).stop
    with at("score_from"):
        if SECONDS.size(spec.score_from) > stop:
            raise InputError(f"{spec.score_from} is after the run ends, at stop = {spec.stop}.")
        return SECONDS.size(spec.score_from)


def _overridden(
    spec: ScenarioSpec, plant: str | os.PathLike[str] | None, mapping: Mapping[str, str], seed: int | None
) -> ScenarioSpec:
    if seed is not None and (not hasattr(seed, "__index__") or seed < 0):
        raise InputError(f"The seed must be a whole number, zero or more, not {seed}.")
    spec = spec.model_copy(update={"seed": spec.seed if seed is None else int(seed), "map": {**spec.map, **mapping}})
    if plant is None:
        return spec
    if spec.plant is None:
        raise InputError(
            "The scenario couples several plants, so one FMU cannot stand in. Name it under [plants.NAME]."
        )
    estimators = dict(spec.estimators)
    if not spec.plant.model:
        # Estimators stay on the scenario's FMU: only the truth is swapped.
        for name, each in estimators.items():
            if not (each.model or each.fmu):
                estimators[name] = each.model_copy(update={"fmu": spec.plant.fmu})
    swapped = spec.plant.model_copy(update={"fmu": str(Path(plant).absolute())})
    return spec.model_copy(update={"plant": swapped, "estimators": estimators})
