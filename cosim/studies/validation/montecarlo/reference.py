"""What an estimator could achieve at best, and how much of its error it owes to its first guess."""

from collections.abc import Iterable

import numpy as np

from cosim.master.translation import Conversions
from cosim.scenario.schema import ScenarioSpec
from cosim.studies.open_loop import model_mismatch
from cosim.studies.validation.montecarlo.measuring import PLOTTED, RESOLUTION, Numbers, Run, by_period
from pyest.analysis.consistency import FURTHEST_GUESS, first_guess_effects
from pyest.analysis.cramer_rao import least_variances, slopes_along
from pyest.models.model import names_of
from pyest.noise import Gaussian, Noise, Scheduled


def trace(run: Run, spec: ScenarioSpec, *, drawn: bool) -> Numbers:
    """The covariance recursion along the true path, twice: with the estimator's own noises, and with the true ones.

    Where the plant is not the estimator's model, its true process noise is unknown, so the estimator's stands.

    least, least_course: the Cramer-Rao bound on each signal's variance, as a mean and by period.
    achievable: that bound, with room for a stated first guess that is as far off as is tolerated.
    guess, guess_in_innovations: how much of the errors, and of the innovations, comes from a stated first guess.
    """
    problem, times, ports = run.problem, run.recording["time"], run.wired.record
    signals = run.subject.signals
    arrival = np.full((len(times), len(run.readings)), -1)
    for i, readings in enumerate(run.readings.values()):
        arrival[readings.taken, i] = readings.arrival
    own = [_variances(noises, times) for noises in (problem.process_noise, problem.sensors.values())]
    process = own[0] if _mismatch(run, spec) else _true_process(run, own[0])
    slopes = slopes_along(problem, [ports[name].name for name in signals], *_true_path(run))
    cases = np.stack([own[0], process]), np.stack([own[1], _true_sensors(run)])
    with np.errstate(all="ignore"):
        try:
            found = least_variances(slopes, np.diag(problem.first_covariance), *cases, arrival)
        except np.linalg.LinAlgError:
            return {}
        scored, fixed = slice(run.first, None), float(not drawn)
        units = Conversions([ports[name].conversion for name in signals]).factor ** 2
        least, inherited = found.signals[1] / units, fixed * found.inherited[1] / units
        taken = arrival[scored] >= 0
        by_innovations = np.nan_to_num(found.inherited_by_innovations[0, scored]) * taken
        return {
            "least": least[scored].mean(axis=0),
            "least_course": by_period(least[:, :PLOTTED]),
            "achievable": (least + (FURTHEST_GUESS**2 - 1) * inherited)[scored].mean(axis=0),
            "guess": first_guess_effects(fixed * (found.inherited[0] / found.signals[0])[scored]),
            "guess_in_innovations": fixed * by_innovations.sum(axis=0) / np.maximum(taken.sum(axis=0), 1),
        }


def bound_terms(run: Run, spec: ScenarioSpec) -> dict[str, str]:
    """`bound_lacks` says why the Cramer-Rao bound does not apply, if so, and `bound_assumes` on what it rests."""
    experiment = run.experiment
    noises = {sensor.name: sensor.noise for sensor in experiment.sensors if sensor.name in run.subject.sensors}
    odd = [name for name, noise in (*noises.items(), *experiment.process_noise.items()) if not _is_gaussian(noise)]
    lacks = _mismatch(run, spec) or (f"the noise on {odd[0]} is not Gaussian and independent" if odd else "")
    if run.problem.model.events:
        lacks = lacks or "its model has events or dead time"
    moving = ", ".join(name for name in run.states.values() if _wanders(run, name))
    return {"bound_lacks": lacks, "bound_assumes": moving and f"{moving} to move by the random walk that is assumed"}


def _mismatch(run: Run, spec: ScenarioSpec) -> str:
    if run.subject.label not in spec.estimators:
        return "its model was given from Python"
    return model_mismatch(spec, spec.estimators[run.subject.label], run.experiment, run.problem.model)


def _is_gaussian(noise: Noise) -> bool:
    if isinstance(noise, Scheduled):
        return all(_is_gaussian(each) for _, each in noise.periods)
    return isinstance(noise, Gaussian) and not noise.correlation


def _wanders(run: Run, name: str) -> bool:
    is_unknown = run.wired.record[name].name in run.problem.model.unknown
    return is_unknown and (name not in run.experiment.record or bool(np.ptp(run.recording[f"plant.{name}"])))


def _variances(noises: Iterable[Noise], times: np.ndarray) -> np.ndarray:
    rows = [np.broadcast_to(noise.moments(times)[1], times.shape) for noise in noises]
    return np.array(rows, dtype=float).reshape(-1, len(times)).T


def _true_process(run: Run, assumed: np.ndarray) -> np.ndarray:
    """An unknown that moves keeps the random walk that the estimator assumes: the scenario states no other law."""
    times, variances, problem = run.recording["time"], np.zeros_like(assumed), run.problem
    for name, noise in run.experiment.process_noise.items():
        port = run.wired.record.get(name)
        if (state := problem.model.aliases.get(name, port.name if port else name)) in problem.names:
            factor = port.conversion.factor if port else 1.0
            variances[:, problem.names.index(state)] = noise.moments(times)[1] * factor**2
    for i, name in run.states.items():
        if _wanders(run, name):
            variances[:, i] = assumed[:, i]
    return variances


def _true_sensors(run: Run) -> np.ndarray:
    times, sensors = run.recording["time"], {sensor.name: sensor for sensor in run.experiment.sensors}
    variances = _variances((sensors[name].noise for name in run.subject.sensors), times)
    for i, (name, port) in enumerate(run.wired.sensors.items()):
        variance = (variances[:, i] + sensors[name].quantisation ** 2 / 12) * port.conversion.factor**2
        variances[:, i] = np.where(variance > 0, variance, (RESOLUTION * run.problem.model[port.name].scale) ** 2)
    return variances


def _true_path(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """The states and the contexts. The estimate stands in for a state that the plant does not have."""
    problem, recording = run.problem, run.recording
    states = np.tile(problem.first_mean, (len(recording.table), 1))
    for i, name in run.states.items():
        owner = "plant" if name in run.experiment.record else run.subject.label
        states[:, i] = run.wired.record[name].conversion(recording[f"{owner}.{name}"])
    contexts = np.tile(problem.sampled.start_context, (len(states), 1))
    contexts[:, -1], inputs = recording["time"], names_of(problem.model.known_inputs)
    for name, port in run.wired.inputs.items():
        if f"plant.{name}" in recording.columns:
            contexts[:, inputs.index(port.name)] = port.conversion(recording[f"plant.{name}"])
    return states, contexts
