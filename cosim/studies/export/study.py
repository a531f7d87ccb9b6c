"""Export one of a scenario's estimators."""

import os
from pathlib import Path

from cosim.files import writing
from cosim.places import at, within
from cosim.progress import busy
from cosim.scenario.experiment import make_experiment
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.sources import Sources
from cosim.studies.export.fmu import write_fmu
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator, method_class, methods_that


def export(
    scenario: ScenarioLike, *, estimator: str, out: str | os.PathLike[str], set: Changes = None, compiler: str = "auto"
) -> Path:
    """Write a scenario's `kf`, `ekf` or `ukf` as an FMI 2.0 Co-Simulation FMU that needs no Python."""
    loaded, target = read_scenario(scenario, set), Path(out)
    if target.suffix.lower() != ".fmu":
        raise InputError(f"{target}: an FMU's name must end in .fmu, or other tools will not open it.")
    with within(loaded.label):
        _require_exportable(loaded.spec, estimator)
    with (
        writing(target) as staged,
        within(loaded.label),
        Sources(loaded.path.parent, loaded.compiler_for(compiler)) as sources,
    ):
        # The whole scenario is read, so that the estimator is exactly the one that `run` scores.
        spec = loaded.spec.model_copy(update={"compile": False})
        wired = make_experiment(spec, sources, in_process=False).estimators[estimator]
        assert isinstance(wired.estimator, RecursiveEstimator)
        record = [port.name for port in wired.record.values()]
        with at("estimators", estimator), busy(f"Compiling {estimator}"):
            write_fmu(wired.estimator, record, f"{loaded.path.stem}.{estimator}", staged)
    return target


def _require_exportable(spec: ScenarioSpec, name: str) -> None:
    if not isinstance(name, str):
        raise InputError(f"estimator: give the name of one in the scenario.{did_you_mean('', spec.estimators)}")
    if name not in spec.estimators:
        raise InputError(f'there is no estimator "{name}".{did_you_mean(name, spec.estimators)}')
    method = spec.estimators[name].method
    with at("estimators", name, "method"):
        if not method_class(method).capabilities.export:
            *others, last = methods_that("export")
            raise InputError(
                f"{method} cannot be exported: only {', '.join(others)} and {last} can. Use one, or run it in Python."
            )
