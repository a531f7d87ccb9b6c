"""Whether the same state gives the same outputs, whatever the FMU evaluated before. An estimator relies on it."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from cosim.fmi.bindings.instance import FATAL, Instance
from cosim.fmi.blackbox.query import DiscreteState, Findings, Layout
from cosim.fmi.blackbox.state_setting import StateSetter, state_setter
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.signals import Signals
from pyest.errors import InputError

# How far the points lie from the start, relatively. The second is for an FMU that fails at the first.
_DISTANCES = (1e-2, 1e-5)
_MOMENT = 1e-6  # seconds
# Two values are the same within these shares of how much the variable differs between the points, and of its size.
_OF_CHANGE, _OF_SIZE = 1e-2, 1e-6


def probe(
    instance: Instance, log: Log, clock: list[float], layout: Layout, start: np.ndarray, memory: DiscreteState
) -> Findings | None:
    """Visit a few points near the start, in several orders and by several ways. None if the FMU fails there."""
    variables = instance.description.variables.values()
    computed = [each for each in variables if each.type == "real" and each.variability == "continuous"]
    signals = Signals(instance, [each for each in computed if each.causality in ("output", "local")])
    for distance in _DISTANCES:
        setter = state_setter(instance, log, clock, layout)
        try:
            with closing(setter.stepper):
                return _compare(setter, signals, [start, *points_near(start, layout, distance)], memory)
        except (FmuFailure, InputError):
            if instance.worst >= FATAL:
                raise
    return None


def points_near(start: np.ndarray, layout: Layout, distance: float) -> np.ndarray:
    """Two points within the bounds. Each number moves by another share, so that no difference of two stays as it is."""
    shares = np.random.default_rng(0).uniform(0.2, 0.5, (2, len(start))).cumsum(axis=0)
    steps = distance * shares * np.maximum(np.abs(start), layout.scale)
    return np.where(start + steps <= layout.upper, start + steps, np.maximum(start - steps, layout.lower))


def _compare(setter: StateSetter, signals: Signals, points: list[np.ndarray], memory: DiscreteState) -> Findings:
    def read(set_state: Callable[..., object], point: np.ndarray) -> np.ndarray:
        set_state(0.0, point, memory)
        return signals.read().copy()

    reference = np.array([read(setter.set_state_afresh, point) for point in points])
    nominal = np.array([each.nominal or 1.0 for each in signals.variables])
    with np.errstate(invalid="ignore"):
        size = np.maximum(np.abs(reference).max(axis=0), 1e-6 * nominal)
        tolerated = _OF_CHANGE * np.ptp(reference, axis=0) + _OF_SIZE * size

    def differing(found: np.ndarray, expected: np.ndarray) -> set[str]:
        with np.errstate(invalid="ignore"):
            return {signals.variables[i].name for i in np.flatnonzero(np.abs(found - expected) > tolerated)}

    erratic, stale = set(), set()
    for k in (1, 0):
        erratic |= differing(read(setter.set_state_afresh, points[k]), reference[k])
    for k in (0, 2, 1, 0):
        stale |= differing(read(setter.set_state, points[k]), reference[k])

    setter.set_state(0.0, points[2], memory)
    setter.stepper.advance(_MOMENT)
    arrived, states = signals.read().copy(), setter.stepper.states().copy()
    delayed = set()
    if setter.uneventful:
        # A delay line holds what it saw at initialisation, so the FMU is also initialised at the point itself.
        there = np.concatenate([states, points[2][len(states) :]])
        setter.set_state_afresh(_MOMENT, there, memory._replace(point=there.tolist()))
        delayed = differing(arrived, signals.read())
    return Findings(frozenset(stale), frozenset(erratic), frozenset(delayed - erratic))
