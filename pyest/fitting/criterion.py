"""Which errors to minimise, the simulation's or the filter's, where the model misses something."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from pyest.fitting.objective import Objective
from pyest.fitting.outcome import autocorrelation
from pyest.fitting.starts import likelihood_of
from pyest.models import Model

_LAGS = 10
_MOST_DRIFT = 100.0  # the simulation's error over the filter's
_EXPLAINED = 0.75  # of a sensor's variance


def serial_correlation(
    objective: Objective, point: np.ndarray, sensors: Sequence[str], *, filtered: bool
) -> dict[str, float]:
    """The strongest correlation of each sensor's errors with earlier ones, where that is beyond chance."""
    errors, variances = likelihood_of(objective, filtered=filtered).errors(point)
    found = {}
    for i in np.flatnonzero(objective.judged).tolist():
        own = (errors / np.sqrt(variances))[objective.sensor == i]
        value = max(autocorrelation(own, min(_LAGS, len(own) // 4)), key=abs)
        if own @ own > 0.5 * len(own) and abs(value) > max(0.1, 4 / len(own) ** 0.5):
            found[sensors[i]] = float(value)
    return found


def prefers_simulation(objective: Objective, simulated: np.ndarray, predicted: np.ndarray) -> bool:
    """For a model whose innovations are not white, given the best point of each criterion.

    The filter then covers a fault of the model with process noise. In a nonlinear model that moves the states to where
    the equations differ, and can take the parameters anywhere. The simulation is the better guide, unless it cannot
    follow the readings, or drifts from them as a plant that integrates does.
    """
    errors, innovations = (
        objective.scatter(each[0]) for each in (objective.simulate(simulated), objective.filter(predicted))
    )
    follows = (explained(objective, simulated) > _EXPLAINED) & (errors < _MOST_DRIFT**2 * innovations)[
        objective.counts > 0
    ]
    return bool(np.mean(follows) >= 0.5) and not _is_linear(objective.model)


def explained(objective: Objective, point: np.ndarray) -> np.ndarray:
    """For each sensor that has readings, the share of their variance that the simulation explains."""
    errors, readings = objective.simulate(point)[0], objective.steps.readings[objective.is_read]
    groups = [objective.sensor == i for i in np.flatnonzero(objective.counts)]
    return np.nan_to_num([1 - np.mean(errors[own] ** 2) / readings[own].var() for own in groups], nan=-1, neginf=-1)


def _is_linear(model: Model) -> bool:
    """In its states, whatever it does with its inputs and parameters."""
    groups = (model.states, model.algebraics, model.inputs, model.parameters)
    t, x, z, u, p = ca.SX.sym("t"), *(ca.SX.sym("v", len(group)) for group in groups)
    rates, states = ca.vertcat(*map(ca.vec, model.dynamics.call([t, x, z, u, p]))), ca.vertcat(x, z)
    return not ca.depends_on(ca.jacobian(rates, states), states)


def correlation_spans(objective: Objective, errors: np.ndarray) -> np.ndarray:
    """For each sensor, how many errors in a row say as much as one independent error would."""
    spans = np.ones(len(objective.stated))
    for i in np.flatnonzero(objective.judged):
        own = errors[objective.sensor == i]
        spectrum = np.fft.rfft(own, 2 * len(own))
        covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(own)]
        # The integrated autocorrelation, up to where it first turns negative.
        end = np.argmax(np.append(covariance, -1) <= 0)
        spans[i] = np.clip(2 * covariance[:end].sum() / (covariance[0] or np.inf) - 1, 1, len(own) / 10)
    return spans
