"""A guard on the estimators' model: where nothing sets it apart from the plant, its open loop must follow the plant."""

from collections.abc import Sequence

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.master.loop import Experiment, Recording
from cosim.report.wording import number, some
from cosim.scenario.schema import EstimatorSpec, ScenarioSpec
from pyest.models import Model, Variable
from pyest.models.model import names_of

_TOLERANCE = 1e-3  # of a signal's size
_LEAST_SIZE = 1e-3  # of its scale, for a signal that stays near zero


def open_loop_warning(spec: ScenarioSpec, experiment: Experiment, recording: Recording) -> str:
    """Where the open loop parts from a plant that it should follow, in words. Otherwise nothing."""
    if BASELINE not in experiment.estimators or not len(recording.table) or not _should_follow(spec, experiment):
        return ""
    times, parted = recording["time"], {}
    for name in experiment.estimators[BASELINE].record:
        if {f"plant.{name}", f"{BASELINE}.{name}"} <= set(recording.columns):
            truth, own = recording[f"plant.{name}"], recording[f"{BASELINE}.{name}"]
            known = np.isfinite(truth)
            size = max(np.abs(truth[known]).max(initial=0), _LEAST_SIZE * experiment.plant.variables[name].scale)
            is_off = known & ~(np.abs(own - truth) <= _TOLERANCE * size)
            # One sample alone may be a switch that falls on it, and is seen a moment sooner on one side.
            if (stays_off := is_off[:-1] & is_off[1:]).any():
                parted[name] = times[stays_off.argmax()], np.abs(own - truth)[is_off].max() / size
    if not parted:
        return ""
    first, *others = sorted(parted, key=lambda name: parted[name][0])
    since, share = parted[first]
    extent = f"is off by up to {number(100 * share, 2)}% of its size" if np.isfinite(share) else "has no value"
    also = f", and so {'does' if len(others) == 1 else 'do'} {some(others, most=4)}" if others else ""
    return (
        f"The open loop does not follow the plant, though both have the same model, values and inputs: {first} parts "
        f"from it at t = {since:g} s{also}. {first} {extent}. Unless the plant is unstable or chaotic, the estimators' "
        "model is integrated wrongly, and the comparison with the open loop means nothing. Try a shorter sample."
    )


def model_mismatch(spec: ScenarioSpec, keys: EstimatorSpec, experiment: Experiment, model: Model) -> str:
    """How the plant differs from an estimator's model, other than by noise on its states and by its unknowns."""
    plant = spec.plant
    if plant is None or (keys.model or keys.fmu or plant.model or plant.fmu) not in (plant.model, plant.fmu):
        return "its model is not the plant's"
    if keys.model and keys.sources != plant.sources:
        return "its model is not the plant's"
    if plant.model and plant.fmu:
        return "the plant is an FMU whose equations are not known"
    if experiment.saturate:
        return "the plant's states saturate"
    if keys.input_noise:
        return "it takes its inputs to be noisy"
    metered = {sensor.name for sensor in experiment.sensors}
    for variable in (*model.inputs, *_in_equations(model)):
        name = variable.name
        if name in model.unknown or name not in experiment.plant.variables:
            continue
        if name in metered or (experiment.control and name in experiment.control.gains):
            return f"it is not told the true {name}"
        if not _is_true(experiment, name, experiment.told.get(name, variable.start)):
            return f"it is not told the true {name}"
    return ""


def _should_follow(spec: ScenarioSpec, experiment: Experiment) -> bool:
    """The open loop has the first estimator's keys."""
    keys = next(iter(spec.estimators.values()), EstimatorSpec(method="ekf"))
    model = getattr(experiment.estimators[BASELINE].estimator, "model", None)
    if model is None or experiment.process_noise or keys.map or spec.map:
        return False
    if any(guess.value is not None or guess.factor is not None for guess in keys.initial.values()):
        return False
    noises = (*keys.process_noise.values(), *keys.unknown.values())
    if not all(noise.std is not None and noise.mean is noise.min is noise.max is None for noise in noises):
        return False  # a noise with a mean moves the open loop
    # These may have set the start, or are held where the plant's move.
    named = {*experiment.values, *model.unknown, *names_of(model.parameters)} & experiment.plant.variables.keys()
    if not all(name in model and _is_true(experiment, name, model[name].start) for name in named):
        return False
    return not model_mismatch(spec, keys, experiment, model)


def _is_true(experiment: Experiment, name: str, assumed: float | np.ndarray) -> bool:
    true = experiment.inputs.get(name, experiment.values.get(name, experiment.plant.variables[name].start))
    return not isinstance(true, str) and bool(np.allclose(true, assumed, rtol=1e-9, atol=0))


def _in_equations(model: Model) -> Sequence[Variable]:
    """The parameters, without those that only set the start."""
    if not model.has_equations:
        return model.parameters
    results = ((f, i) for f in (model.dynamics, model.observed) for i in range(f.n_out()))
    used = {column for f, i in results for column in f.jac_sparsity(i, f.n_in() - 1).get_col()}
    return [model.parameters[column] for column in sorted(used)]
