"""Export one of a scenario's estimators, or a controller with its estimator."""

import os
from pathlib import Path

from cosim.files import writing
from cosim.master.control import Control
from cosim.master.estimation import BASELINE
from cosim.master.loop import Experiment
from cosim.places import at, within
from cosim.progress import busy
from cosim.scenario.experiment import make_experiment
from cosim.scenario.loading import Changes, ScenarioLike, read_scenario
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.sources import Sources
from cosim.studies.export.controller import Deployed
from cosim.studies.export.fmu import write_fmu
from pyest import controllers
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator, method_class, methods_that


def export(
    scenario: ScenarioLike,
    *,
    estimator: str | None = None,
    controller: str | None = None,
    out: str | os.PathLike[str],
    set: Changes = None,
    compiler: str = "auto",
) -> Path:
    """Write a scenario's estimator, or a controller with its estimator, as an FMI 2.0 FMU that needs no Python.

    Name one of the two. If the scenario has only one estimator, that is the default.
    """
    loaded, target = read_scenario(scenario, set), Path(out)
    if target.suffix.lower() != ".fmu":
        raise InputError(f"{target}: an FMU's name must end in .fmu, or other tools will not open it.")
    with within(loaded.label):
        name = _chosen(loaded.spec, estimator, controller)
    with (
        writing(target) as staged,
        within(loaded.label),
        Sources(loaded.path.parent, loaded.compiler_for(compiler)) as sources,
    ):
        # The whole scenario is read, so that what is exported is exactly what `run` scores.
        experiment = make_experiment(loaded.spec.model_copy(update={"compile": False}), sources, in_process=False)
        deployed, label, estimators = None, name, experiment.estimators
        if controller is not None:
            assert experiment.control is not None
            loop = experiment.control.loops[name]
            label, estimators = loop.estimator, loop.estimators
            deployed = _deployed(experiment, experiment.control, name, sources)
            if label != BASELINE:
                _require_exportable_estimator(loaded.spec, label)
        wired = estimators[label]
        assert isinstance(wired.estimator, RecursiveEstimator)
        record = [port.name for port in wired.record.values()]
        with at("controllers" if deployed else "estimators", name), busy(f"Compiling {name}"):
            write_fmu(wired.estimator, record, f"{loaded.path.stem}.{name}", staged, deployed)
    return target


def _chosen(spec: ScenarioSpec, estimator: str | None, controller: str | None) -> str:
    if estimator is not None and controller is not None:
        raise InputError("give an estimator or a controller, not both: a controller's FMU holds its own estimator.")
    if controller is not None:
        if not isinstance(controller, str) or controller not in spec.controllers:
            raise InputError(f'there is no controller "{controller}".{did_you_mean(str(controller), spec.controllers)}')
        _require_exportable_controller(spec, controller)
        return controller
    if estimator is None and len(spec.estimators) == 1:
        (estimator,) = spec.estimators
    if not isinstance(estimator, str):
        raise InputError(f"estimator: give the name of one in the scenario.{did_you_mean('', spec.estimators)}")
    if estimator not in spec.estimators:
        raise InputError(f'there is no estimator "{estimator}".{did_you_mean(estimator, spec.estimators)}')
    _require_exportable_estimator(spec, estimator)
    return estimator


def _require_exportable_estimator(spec: ScenarioSpec, name: str) -> None:
    method = spec.estimators[name].method
    with at("estimators", name, "method"):
        if not method_class(method).capabilities.export:
            _refuse(method, methods_that("export"))


def _require_exportable_controller(spec: ScenarioSpec, name: str) -> None:
    keys = spec.controllers[name]
    method = "empc" if keys.method == "nmpc" and keys.maximize else keys.method
    with at("controllers", name, "method"):
        if method is None or not controllers.method_class(method).can_export:
            exportable = [each for each in controllers.METHODS if controllers.method_class(each).can_export]
            _refuse(method or "a controller from Python", exportable)


def _refuse(method: str, exportable: list[str]) -> None:
    *others, last = exportable
    raise InputError(
        f"{method} cannot be exported: only {', '.join(others)} and {last} can. Use one, or run it in Python."
    )


def _deployed(experiment: Experiment, control: Control, name: str, sources: Sources) -> Deployed:
    """With a note of each way in which the FMU may part from the run."""
    loop = control.loops[name].controller
    assert isinstance(loop.controller, controllers.ModelController)
    ports = {moved: loop.inputs[moved] for moved in loop.goal.move}
    first = {port.name: port.conversion(control.first[moved]) for moved, port in ports.items()}
    deployed = Deployed(loop.controller, first, loop.reads_sensors)
    for group, names in (("preview", deployed.previewed), ("forecast", deployed.forecast)):
        for signal in names:
            sources.note(
                f"In the run, {name} sees {'the set-point of ' * (group == 'preview')}{signal} change before it does. "
                f"The FMU does so only if it is told, through its inputs {group}1.{signal} and on."
            )
    for sensor in (each.name for each in experiment.sensors if each.name in ports):
        sources.note(f"The FMU's estimator takes {sensor} as it was asked for, and not from its sensor.")
    if getattr(loop.controller, "deadline", None):
        sources.note("An FMU has no clock, so it has no deadline. Bound its work with iterations.")
    return deployed
