"""How strongly parameters move the sensors, by step tests and empirical gramians on the nonlinear model.

Both follow section 3.4.2 of Kevin Arulmaran's thesis, "Estimation and control of froth flotation units used in coal
handling and preparation plants (CHPPs)".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pyest.analysis.linearisation import Point, carrying
from pyest.analysis.responses import Responses
from pyest.models.model import Model

_SHARES = np.array([1, -1, 0.5, -0.5])  # of the step; the first that can be run is the step test
_SPANS = 3.0 ** np.arange(5).repeat(16)  # short at first, where the fast modes move
_SETTLED = 0.01  # of the largest response, over the last fifth of the time
_ALIKE = 0.9999


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Arrays go by parameter first. A parameter that could not be stepped has NaN.

    steps: the relative step of the step test. gains: each signal's relative change at the end, over that step.
    gramian: the time integral of d_i . d_j, where d is the sensors' response, over their noise and the relative step,
    averaged over the steps. transient: the same with d less its last value, as the thesis has it.
    """

    parameters: Sequence[str]
    signals: Sequence[str]
    steps: np.ndarray
    gains: np.ndarray
    settled: np.ndarray
    gramian: np.ndarray
    transient: np.ndarray

    def step_test(self, sensors: Sequence[str]) -> np.ndarray:
        return np.abs(self.gains[:, [self.signals.index(name) for name in sensors]]).sum(axis=1)

    def alike(self) -> list[list[str]]:
        """Groups whose responses have one shape, so that the sensors cannot tell which of them has changed."""
        sizes = np.sqrt(self.gramian.diagonal())
        groups = {i: {i} for i in np.flatnonzero(sizes > 0).tolist()}
        for i, j in combinations(list(groups), 2):
            if abs(self.gramian[i, j]) >= _ALIKE * sizes[i] * sizes[j]:
                groups |= dict.fromkeys(joined := groups[i] | groups[j], joined)
        distinct = dict.fromkeys(tuple(sorted(group)) for group in groups.values() if len(group) > 1)
        return [[self.parameters[i] for i in group] for group in distinct]


def sensitivity(
    model: Model,
    point: Point,
    parameters: Sequence[str],
    noise: Mapping[str, float],
    *,
    horizon: float,
    step: float = 0.2,
    also: Sequence[str] = (),
) -> Sensitivity:
    """Step each parameter, input or state in turn, both ways, by `step` and by half of it, and compare with no step.

    `noise` has each sensor's deviation; the signals in `also` get gains too. A value of zero is stepped by a share of
    its nominal size. A step that leaves the variable's range, or that the solver cannot follow, is left out.
    """
    model, signals = carrying(model, parameters), list(dict.fromkeys([*noise, *also]))
    responses = Responses(model, signals, (_SPANS * horizon / _SPANS.sum()).tolist(), point)
    base, scales = responses(point), np.array([model[name].scale for name in signals])
    resolution = 10 * responses.tolerance * np.abs(base).max(axis=0)

    slopes = np.full((len(parameters), len(_SHARES), *base.shape), np.nan)
    for i, variable in enumerate(model[name] for name in parameters):
        value = point.of([variable])[0]
        for j, share in enumerate(step * _SHARES):
            if variable.min <= (moved := value + share * (_level(value, variable.scale))) <= variable.max:
                change = responses(point.moved({variable.name: float(moved)})) - base
                slopes[i, j] = np.where(np.abs(change) <= resolution, 0, change) / share
    ran = np.isfinite(slopes).all(axis=(2, 3))
    tested = slopes[np.arange(len(parameters)), ran.argmax(axis=1)]
    tested[~ran.any(axis=1)] = np.nan
    late = np.abs(tested - tested[:, -1:])[:, responses.times >= 0.8 * horizon].max(axis=1)
    settled = (late <= _SETTLED * np.abs(tested).max(axis=1) + resolution / step).all(axis=1)

    # A step that was left out is stood in for by the mean of the others, so that the gramian stays semidefinite.
    slopes[~ran] = 0
    with np.errstate(invalid="ignore"):
        mean = slopes.sum(axis=1, keepdims=True) / ran.sum(axis=1)[:, None, None, None]
    d = np.where(ran[:, :, None, None], slopes, mean)[..., : len(noise)] / np.array([*noise.values()])
    weights = _simpson(np.diff(responses.times)) / len(_SHARES)
    gramian, transient = (np.einsum("icts,jcts->ij", e * weights[:, None], e) for e in (d, d - d[:, :, -1:]))
    steps = np.where(ran.any(axis=1), step * _SHARES[ran.argmax(axis=1)], np.nan)
    gains = tested[:, -1] / _level(base[-1], scales)
    return Sensitivity(list(parameters), signals, steps, gains, settled, gramian, transient)


def _level(value: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """What a change is relative to: the value, unless it is as good as zero."""
    return np.where(np.abs(value) > 1e-6 * scale, value, scale)


def _simpson(spans: np.ndarray) -> np.ndarray:
    """The weights of Simpson's rule, for spans that come in equal pairs."""
    weights = np.zeros(len(spans) + 1)
    for place, factor in ((slice(0, -1, 2), 1), (slice(1, None, 2), 4), (slice(2, None, 2), 1)):
        weights[place] += factor * spans[::2] / 3
    return weights
