"""run.json: what was run, with what, and how to show its signals."""

import contextlib
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from cosim.fmi import FmuVariable
from cosim.master.estimation import BASELINE
from cosim.master.loop import Experiment, Recording
from cosim.scenario.estimators import FROM_PYTHON
from cosim.scenario.names import expand_list
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.sources import Sources
from cosim.studies.folder import FORMAT
from cosim.units import conversion
from pyest.errors import InputError
from pyest.failures import Failure
from pyest.models import Variable

_LIBRARIES = ("plantloop", "casadi", "fmpy", "numpy", "rumoca")


def describe_study(name: str, spec: ScenarioSpec, sources: Sources, own: Mapping[str, Any]) -> dict[str, Any]:
    """What every run.json has, around the keys that are a study's `own`."""
    fmus = list(sources.fmus.values())
    return {
        "format": FORMAT,
        "name": name,
        "seed": spec.seed,
        "compiler": ", ".join(dict.fromkeys(fmu["compiler"] for fmu in fmus)),
        "fmus": fmus,
        "versions": {"python": platform.python_version(), **{each: metadata.version(each) for each in _LIBRARIES}},
        "notes": sources.notes,
        **own,
        # JSON has no infinity, but a scenario takes it as text.
        "scenario": json.loads(
            json.dumps(spec.model_dump(exclude_none=True), default=str),
            parse_constant=lambda word: word.lower().replace("infinity", "inf"),
        ),
    }


def describe_run(
    name: str, spec: ScenarioSpec, sources: Sources, experiment: Experiment, recording: Recording, score_from: float
) -> dict[str, Any]:
    variables = describe_signals(spec, sources, experiment, recording)
    own = {
        "partial": recording.failure is not None,
        "error": recording.failure and str(recording.failure),
        "sample": experiment.clock.sample,
        "score_from": score_from,
        "estimators": {label: _estimator(label, spec, experiment, recording) for label in experiment.estimators},
        "health": recording.faults,
        "focus": _focus(spec, experiment, recording, list(variables)),
        "inputs": [name for name in variables if name in {*experiment.inputs, *experiment.plant.inputs}],
        "variables": variables,
    }
    return describe_study(name, spec, sources, own)


def describe_signals(
    spec: ScenarioSpec, sources: Sources, experiment: Experiment, recording: Recording
) -> dict[str, dict[str, Any]]:
    """The `variables` of run.json: each signal of the plant or of an estimator that is in the recording."""
    variables = {signal: experiment.plant.variables[signal] for signal in experiment.record}
    # OpenModelica leaves some display units out of its FMUs, so the source is asked too.
    source = sources.symbolic(spec.plant) if spec.plant and not spec.plant.fmu else None
    for signal, variable in variables.items():
        if source and signal in source and not getattr(variable, "display_factor", None):
            variables[signal] = source[signal]
    for label, wired in experiment.estimators.items():
        for signal in wired.record:
            if f"{label}.{signal}" in recording.columns:
                variables.setdefault(signal, wired.variables.get(signal, Variable(signal)))
    return {signal: describe_variable(variable) for signal, variable in variables.items()}


def _estimator(label: str, spec: ScenarioSpec, experiment: Experiment, recording: Recording) -> dict[str, Any]:
    wired = experiment.estimators[label]
    model = getattr(wired.estimator, "model", None)
    methods = {BASELINE: "simulation", **{name: each.method for name, each in spec.estimators.items()}}
    return {
        "method": methods.get(label, FROM_PYTHON),
        "model": model and model.name,
        "sensors": [*wired.sensors],
        "step_ms": 1000 * recording.step_seconds[label],
        "rejected": wired.estimator.rejected,
        "failures": describe_failures(wired.estimator.failures),
    }


def describe_failures(failures: Mapping[str, Failure]) -> list[dict[str, Any]]:
    return [{"cause": cause, "count": each.count, "first_time": each.first_time} for cause, each in failures.items()]


def _focus(spec: ScenarioSpec, experiment: Experiment, recording: Recording, signals: list[str]) -> list[str]:
    """The scenario's choice; else what is estimated without being measured, since that is what a soft sensor is for."""
    if spec.focus:
        return [name for name in expand_list(spec.focus, signals) if name in signals]
    columns = set(recording.columns)
    estimated = [name for name in signals if any(f"{label}.{name}" in columns for label in experiment.estimators)]
    variables = experiment.plant.variables
    estimated = [name for name in estimated if getattr(variables.get(name), "type", "real") == "real"] or estimated
    return [name for name in estimated if f"sensor.{name}" not in columns] or estimated


def describe_variable(variable: Variable) -> dict[str, Any]:
    shown: dict[str, Any] = {"unit": variable.unit, "description": variable.description}
    if isinstance(variable, FmuVariable) and variable.display_unit and variable.display_factor:
        offset = 0.0 if variable.relative else variable.display_offset
        shown.update(display_unit=variable.display_unit, display_factor=variable.display_factor, display_offset=offset)
    elif variable.unit and variable.display_unit:
        with contextlib.suppress(InputError):  # a display unit that cannot be read is not used
            found = conversion(variable.unit, variable.display_unit)
            offset = 0.0 if variable.relative else found.offset
            shown.update(display_unit=variable.display_unit, display_factor=found.factor, display_offset=offset)
    return shown
