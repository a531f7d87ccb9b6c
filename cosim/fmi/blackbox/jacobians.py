"""Jacobians of an FMU: by its directional derivatives while they prove right, else by finite differences."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.blackbox.query import Layout
from cosim.fmi.blackbox.state_setting import ExchangeStateSetter
from cosim.fmi.signals import Signals

# Relative steps. The integrator's error is noise to a difference, so one across a sample must be longer.
EQUATION_STEP = 1e-5
SAMPLE_STEP = 1e-4
_AGREEMENT = 1e-4
_USES_BETWEEN_CHECKS = 50
# A trajectory is linearised again when a state has moved by this share of its size, or time by this share of a sample.
_DRIFT = 0.01
_SPAN = 0.25


def finite_differences(
    function: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    places: Iterable[int],
    layout: Layout,
    step: float,
    out: np.ndarray,
) -> None:
    """Fill some columns of `out` by central differences, which become one-sided rather than cross a bound."""
    for place in places:
        value = point[place]
        length = step * max(abs(value), layout.scale[place])
        low, high = point.copy(), point.copy()
        if not value - length < layout.lower[place] <= value:
            low[place] -= length
        if not value <= layout.upper[place] < value + length or low[place] == value:
            high[place] += length
        # `function` may return a buffer that its next call overwrites.
        out[:, place] = (function(high).copy() - function(low)) / (high[place] - low[place])


class LocalJacobian:
    """The Jacobian of some variables by what is smooth in a point, in the FMU's present mode."""

    def __init__(
        self,
        instance: Instance,
        log: Callable[[str], None],
        setter: ExchangeStateSetter,
        layout: Layout,
        names: Sequence[str],
    ) -> None:
        description, offer = instance.description, instance.offer
        self._instance, self._log, self._setter, self._layout = instance, log, setter, layout
        self._signals = Signals(instance, names)
        self._by = [description.variables[setter.names[place]] for place in setter.smooth]
        self._of = self._signals.variables
        self._uses = 0
        provided = offer.can("providesDirectionalDerivative") or offer.can("providesDirectionalDerivatives")
        allowed = {*description.derivatives, *description.outputs}
        self._directional = provided and all(each.name in allowed and each.type == "real" for each in self._of)

    def __call__(self, time: float, point: np.ndarray) -> np.ndarray:
        self._uses += 1
        if not self._directional:
            return self._differenced(time, point)
        claimed = np.zeros((len(self._of), len(point)))
        self._setter.shift(time, point)
        # Some FMUs bring their equations up to date only when a value is read.
        values = self._signals.read().copy()
        # It is withdrawn for good if the FMU returns an error.
        self._directional = False
        for place, variable in zip(self._setter.smooth, self._by, strict=True):
            claimed[:, place] = self._instance.directional_derivative(self._of, variable)
        self._directional = True
        # One point proves little, least of all the first, where much is zero.
        if self._uses > 3 and self._uses % _USES_BETWEEN_CHECKS:
            return claimed
        found = self._differenced(time, point)
        size = np.maximum(np.abs(point), self._layout.scale)
        tolerated = _AGREEMENT * np.abs(found * size).max(axis=1) + 1e-9 * np.abs(values)
        if np.all(np.abs(claimed - found) * size <= tolerated[:, None]):
            return claimed
        self._log("[plantloop] The FMU's directional derivatives disagree with finite differences, and are not used.")
        self._directional = False
        return found

    def _differenced(self, time: float, point: np.ndarray) -> np.ndarray:
        def read(moved: np.ndarray) -> np.ndarray:
            self._setter.shift(time, moved)
            return self._signals.read()

        jacobian = np.zeros((len(self._of), len(point)))
        finite_differences(read, point, self._setter.smooth, self._layout, EQUATION_STEP, jacobian)
        return jacobian


def sensitivity(
    trajectory: list[tuple[float, np.ndarray]], point: np.ndarray, rates: LocalJacobian, layout: Layout
) -> np.ndarray:
    """The Jacobian of the end of an uneventful trajectory by its start, for what is smooth in a point.

    It solves the variational equation with the exponential of the mean Jacobian over each stretch, which costs a few
    evaluations of the equations for each column, where a finite difference costs two integrations.
    """
    from scipy.linalg import expm

    size = len(trajectory[0][1])
    scale = np.maximum(np.abs(point), layout.scale)
    longest = _SPAN * (trajectory[-1][0] - trajectory[0][0])
    stops = [trajectory[0]]
    for time, x in trajectory[1:-1]:
        if time - stops[-1][0] > longest or (np.abs(x - stops[-1][1]) > _DRIFT * scale[:size]).any():
            stops.append((time, x))
    jacobians = [(time, rates(time, np.concatenate([x, point[size:]]))) for time, x in (*stops, trajectory[-1])]
    generator, transition = np.zeros((len(point), len(point))), np.eye(len(point))
    for (start, before), (end, after) in itertools.pairwise(jacobians):
        generator[:size] = (before + after) * (scale / scale[:size, None] * (end - start) / 2)
        transition = expm(generator) @ transition
    return transition[:size] * (scale[:size, None] / scale)
