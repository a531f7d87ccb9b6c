"""What could make an optimum mislead: a bound on a state, a rival optimum, or an input that is held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyest.fitting.objective import Objective
from pyest.fitting.outcome import Fitted, Rival, autocorrelation
from pyest.fitting.records import Recorded
from pyest.fitting.starts import Found, distinct, likelihood_of
from pyest.models.model import names_of

_ABOUT_AS_GOOD = 6.0  # in the deviance
_NOTABLE = 0.02  # a relative change in a parameter
_MOST_INPUTS_TRIED = 6


def unclipped(objective: Objective, point: np.ndarray, *, filtered: bool) -> tuple[Objective, dict[str, float]]:
    """The objective without the states' bounds if they hardly matter, as a touch would pass for information.

    Otherwise also the share of the steps that each state spends at one.
    """
    loose = replace(objective, clips=False)
    change = likelihood_of(loose, filtered=filtered).deviance(point) - likelihood_of(
        objective, filtered=filtered
    ).deviance(point)
    if abs(change) < _ABOUT_AS_GOOD:
        return loose if change else objective, {}
    states, bounds = objective.simulate(point)[1], objective.start(point).bounds
    shares = np.mean((states == bounds[0]) | (states == bounds[1]), axis=0)
    return objective, {
        name: share for name, share in zip(names_of(objective.model.estimated), shares, strict=False) if share
    }


def differing(point: np.ndarray, fitted: Sequence[Fitted], excess: float) -> Rival | None:
    """The parameters of another point that lie outside their intervals, if any do."""
    values = {}
    for each, coordinate in zip(fitted, point, strict=False):
        value = each.free.value(coordinate)
        is_apart = abs(value - each.value) > max(2.5 * each.std, _NOTABLE * abs(each.value))
        if each.free.log is None and is_apart and not each.low <= value <= each.high:
            values[each.free] = value
    return Rival(values, excess) if values else None


def rivals(optima: Sequence[Found], fitted: Sequence[Fitted]) -> list[Rival]:
    best, *others = distinct(optima, [each.free for each in fitted])
    close = [each for each in others if each.deviance < best.deviance + _ABOUT_AS_GOOD]
    return [rival for each in close if (rival := differing(each.point, fitted, each.deviance - best.deviance))][:3]


def held_inputs(
    objective: Objective, point: np.ndarray, fitted: Sequence[Fitted], logs: Sequence[Recorded], *, filtered: bool
) -> dict[str, Rival]:
    """What would change if a held input varied linearly: where it looks smooth, or where the fit would be better.

    Holding it delays it by half a row, so its mean over each step stands in for the ramp.
    """
    steps, found = objective.steps, {}
    best = likelihood_of(objective, filtered=filtered).deviance(point)
    for column, name in enumerate(names_of(objective.model.known_inputs)):
        moves = np.concatenate([np.diff(log.inputs[name]) for log in logs if name in log.inputs] or [np.zeros(0)])
        if not moves.any() or any(name in log.interpolated for log in logs):
            continue
        is_smooth = np.mean(moves != 0) > 0.5 and autocorrelation(moves, 1)[0] > 0.3
        if not is_smooth and (column >= _MOST_INPUTS_TRIED or objective.cost > 1_000_000):
            continue
        held = steps.held.copy()
        for log, own in zip(logs, np.split(held, steps.firsts[1:]), strict=True):
            middles = (own[:-1, -1] + own[1:, -1]) / 2 - log.start_time + log.times[0]
            own[:-1, column] = (
                np.interp(middles, log.times, log.inputs[name]) if name in log.inputs else own[:-1, column]
            )
        ramped = likelihood_of(replace(objective, steps=replace(steps, held=held)), filtered=filtered)
        other = ramped.maximise(point, iterations=10, enough=0.1)
        excess = other.deviance - best
        if (excess < -_ABOUT_AS_GOOD or (is_smooth and excess < 0.1 * len(objective.sensor) + _ABOUT_AS_GOOD)) and (
            rival := differing(other.point, fitted, excess)
        ):
            found[name] = rival
    return found
