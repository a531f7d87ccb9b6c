"""Whether the same state gives the same outputs, whatever the FMU evaluated before. An estimator relies on it."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from cosim.fmi.bindings.instance import FATAL, Instance
from cosim.fmi.blackbox.query import DiscreteState, Findings, Layout
from cosim.fmi.blackbox.state_setting import ExchangeStateSetter, RestartStateSetter, StateSetter, state_setter
from cosim.fmi.description import Description
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.signals import Signals
from pyest.errors import InputError

# How far the points lie from the start, relatively. The later ones are for an FMU that fails at the first.
_DISTANCES = (1e-1, 1e-2, 1e-5)
_MOMENT = 1e-6  # seconds
_SAMPLES = 4
# Two values are the same within these shares of how much the variable differs between the points, and of its size.
_OF_CHANGE, _OF_SIZE = 1e-2, 1e-6


def probe(
    instance: Instance,
    log: Log,
    clock: list[float],
    layout: Layout,
    start: np.ndarray,
    memory: DiscreteState,
    dt: float,
) -> Findings | None:
    """Visit a few points near the start, in several orders and by several ways. None if the FMU fails there."""
    variables = instance.description.variables.values()
    computed = [each for each in variables if each.type == "real" and each.variability == "continuous"]
    signals = Signals(instance, [each for each in computed if each.causality in ("output", "local")])
    for distance in _DISTANCES:
        setter, points = state_setter(instance, log, clock, layout), [start, *_points_near(start, layout, distance)]
        try:
            with closing(setter.stepper):
                if isinstance(setter, RestartStateSetter):
                    return _resume(setter, instance.description, signals, points, memory, dt)
                return _revisit(setter, signals, points, memory)
        except (FmuFailure, InputError):
            if instance.worst >= FATAL:
                raise
    return None


def _points_near(start: np.ndarray, layout: Layout, distance: float) -> np.ndarray:
    """Two points within the bounds. Each number moves by another share, so that no difference of two stays as it is."""
    shares = np.random.default_rng(0).uniform(0.2, 0.5, (2, len(start))).cumsum(axis=0)
    steps = distance * shares * np.maximum(np.abs(start), layout.scale)
    return np.where(start + steps <= layout.upper, start + steps, np.maximum(start - steps, layout.lower))


def _comparer(signals: Signals, seen: np.ndarray, of_size: float) -> Callable[[np.ndarray, np.ndarray], frozenset[str]]:
    """A function that names the variables which differ between two reads, given the values that were `seen`."""
    nominal = np.array([each.nominal or 1.0 for each in signals.variables])
    with np.errstate(invalid="ignore"):
        tolerated = _OF_CHANGE * np.ptp(seen, axis=0) + of_size * np.maximum(np.abs(seen).max(axis=0), 1e-6 * nominal)

    def differing(found: np.ndarray, expected: np.ndarray) -> frozenset[str]:
        with np.errstate(invalid="ignore"):
            return frozenset(signals.variables[i].name for i in np.flatnonzero(np.abs(found - expected) > tolerated))

    return differing


def _revisit(setter: StateSetter, signals: Signals, points: list[np.ndarray], memory: DiscreteState) -> Findings:
    """For an FMU that can jump from point to point."""

    def read(set_state: Callable[..., object], k: int) -> np.ndarray:
        set_state(0.0, points[k], memory)
        return signals.read().copy()

    reference = np.array([read(setter.set_state_afresh, k) for k in range(len(points))])
    differing = _comparer(signals, reference, _OF_SIZE)
    erratic = frozenset().union(*(differing(read(setter.set_state_afresh, k), reference[k]) for k in (1, 0)))
    stale = frozenset().union(*(differing(read(setter.set_state, k), reference[k]) for k in (0, 2, 1, 0)))
    if not isinstance(setter, ExchangeStateSetter):
        return Findings(stale, erratic)
    setter.set_state(0.0, points[2], memory)
    setter.stepper.advance(_MOMENT)
    if not setter.uneventful:
        return Findings(stale, erratic)
    arrived, states = signals.read().copy(), setter.stepper.states()
    # A delay line holds what it saw at initialisation, so the FMU is also initialised at the point itself.
    there = np.concatenate([states, points[2][len(states) :]])
    setter.set_state_afresh(_MOMENT, there, memory._replace(point=there.tolist()))
    return Findings(stale, erratic, differing(arrived, signals.read()) - erratic)


def _resume(
    setter: RestartStateSetter,
    description: Description,
    signals: Signals,
    points: list[np.ndarray],
    memory: DiscreteState,
    dt: float,
) -> Findings:
    """For Co-Simulation: a run that is started again from its states must go on as it did unbroken."""
    stepper, size = setter.stepper, len(description.states)

    def run(point: np.ndarray, steps: int) -> list[np.ndarray]:
        setter.set_state(0.0, point, memory)
        rows = []
        for k in range(1, steps + 1):
            stepper.advance(k * dt)
            rows.append(signals.read().copy())
            stops.append((stepper.states().copy(), tuple(setter.modes.read().tolist())))
        return rows

    stops: list[tuple[np.ndarray, tuple[float, ...]]] = []
    unbroken = run(points[2], _SAMPLES + 1)
    states, modes = stops[_SAMPLES - 1]
    # Its own solver starts afresh too, and so errs in another way.
    differing = _comparer(signals, np.array(unbroken + run(points[0], 1)), max(10 * (description.tolerance or 0), 1e-5))
    erratic = differing(run(points[2], 1)[0], unbroken[0])

    there = _SAMPLES * dt, np.concatenate([states, points[2][size:]]), DiscreteState(modes)
    setter.set_state(*there)
    stepper.advance((_SAMPLES + 1) * dt)
    delayed = differing(signals.read(), unbroken[-1])
    setter.set_state_afresh(*there)
    wrong = differing(signals.read(), unbroken[-2])
    setter.set_state(*there)
    stale = differing(signals.read(), unbroken[-2])
    setter.set_state_afresh(0.0, points[2], memory)
    ignored = np.abs(stepper.states() - points[2][:size]) > _OF_CHANGE * np.abs(points[2] - points[1])[:size]
    unset = wrong.intersection(description.states).union(np.array(description.states)[ignored].tolist())
    return Findings(stale - wrong, erratic, delayed | (stale & wrong), unset)
