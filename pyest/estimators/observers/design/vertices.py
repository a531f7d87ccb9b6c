"""The linear models that span a nonlinear one: at the corners of its premises, or its Jacobians over a region."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.estimators.observers.design.linear import NEGLIGIBLE, Slopes
from pyest.models.model import names_of

_MOST_PREMISES = 6
_MOST_CORNERS = 8  # as a power of two; beyond it, corners are drawn at random
_INNER_POINTS = 256
_REACH = 0.25  # of a variable's scale, to each side, in a region that is not given


class Vertices:
    """`A` and `C` are stacks of scaled Jacobians on the `free` states, and `points` says where each was taken.

    With premises there is one for each corner of their ranges: the first premise changes slowest, upper limit first.
    """

    def __init__(
        self,
        problem: Problem,
        slopes: Slopes,
        free: list[int],
        premises: Sequence[str],
        region: Mapping[str, tuple[float, float]],
    ) -> None:
        self._problem, self._slopes, self._free = problem, slopes, free
        model = problem.model
        self._names = problem.names + names_of(model.known_inputs)
        self._centre = np.concatenate([problem.first_mean, problem.sampled.start_context])
        region = {model.aliases.get(name, name): limits for name, limits in region.items()}
        for name, (low, high) in region.items():
            if name not in self._names:
                cause = f'"{name}" is not a state, an unknown or an input of {model.name}'
                raise InputError(f"region.{name}: {cause}.{did_you_mean(name, self._names)}")
            if not -np.inf < low <= high < np.inf:
                raise InputError(f"region.{name}: give two finite limits, the lower first, not {low:g} and {high:g}.")
        self._check(premises)
        self.premises = [self._names.index(name) for name in premises]
        ranges = [region.get(name) or self._range(i, name in premises) for i, name in enumerate(self._names)]
        self.low, self.high = np.array([*ranges, (0, 0)], dtype=float).T
        for name, i in zip(premises, self.premises, strict=True):
            if not 0 < self.high[i] - self.low[i] < np.inf:
                raise InputError(f"premises: {name} needs a finite range of some width. Give it in region.")

        self._varied = self.premises or self._acting()
        inner = self.low + (self.high - self.low) * np.random.default_rng(0).random((_INNER_POINTS, self.low.size))
        self.points = self._corners() if premises else np.vstack([(self.low + self.high) / 2, self._corners(), inner])
        self.points = self.points if self._varied else self.points[:1]
        self.A, self.C = self._jacobians(self.points)
        if premises:
            self._check_exact(inner[:8])

    def weights(self, x: Any, context: Any) -> list[Any]:
        """Each vertex's share, from the premises clipped to their ranges. They sum to 1."""
        point = ca.vertcat(x, context)
        shares = [
            ca.fmin(ca.fmax((point[i] - self.low[i]) / (self.high[i] - self.low[i]), 0), 1) for i in self.premises
        ]
        weights: list[Any] = [1.0]
        for share in shares:
            weights = [weight * side for weight in weights for side in (share, 1 - share)]
        return weights

    def place(self, vertex: int) -> str:
        values = [f"{self._names[i]} = {self.points[vertex, i]:.4g}" for i in self._varied[:_MOST_CORNERS]]
        return f" at {', '.join(values)}" if values else ""

    def _check(self, premises: Sequence[str]) -> None:
        allowed = [name for i, name in enumerate(self._names) if i not in self._free]
        for name in premises:
            if name not in allowed:
                cause = f'"{name}" is not a known input, or an unknown with an entry in closures'
                raise InputError(f"premises: {cause}.{did_you_mean(name, allowed)}")
        for name in allowed[: self._problem.size - len(self._free)]:
            if name not in premises:
                raise InputError(f"closures.{name}: only a premise may have a closure. List it in premises.")
        if len(premises) > _MOST_PREMISES or len(set(premises)) < len(premises):
            raise InputError(f"premises: name at most {_MOST_PREMISES}, each once, since each doubles the vertices.")

    def _range(self, index: int, is_premise: bool) -> tuple[float, float]:
        problem, variable = self._problem, self._problem.model[self._names[index]]
        estimated = index < problem.size
        low, high = (problem.lower[index], problem.upper[index]) if estimated else (variable.min, variable.max)
        if is_premise:
            return low, high
        reach = _REACH * (problem.scale[index] if estimated else variable.scale)
        least, most = sorted([variable.start, self._centre[index]])
        return np.clip(least - reach, low, high), np.clip(most + reach, low, high)

    def _acting(self) -> list[int]:
        """The variables on which the Jacobians depend."""
        functions = (self._slopes.dynamics, self._slopes.sensors)
        columns = {
            column + argument * self._problem.size
            for function in functions
            for argument in (0, 1)
            for column in function.jac_sparsity(0, argument).get_col()
        }
        return [i for i in sorted(columns) if self.high[i] > self.low[i]]

    def _corners(self) -> np.ndarray:
        count = len(self._varied)
        if count <= _MOST_CORNERS:
            sides = np.array(list(itertools.product((True, False), repeat=count)))
        else:
            sides = np.random.default_rng(1).random((2**_MOST_CORNERS, count)) < 0.5
        points = np.tile((self.low + self.high) / 2, (len(sides), 1))
        points[:, self._varied] = np.where(sides, self.high[self._varied], self.low[self._varied])
        return points

    def _jacobians(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size, free = self._problem.size, self._free
        try:
            A, C = map(np.array, zip(*(self._slopes.at(point[:size], point[size:]) for point in points), strict=True))
        except InputError:
            name = self._problem.model.name
            raise InputError(f"ts-observer: {name} has no finite derivatives in part of region. Narrow it.") from None
        return A[:, free][:, :, free], C[:, :, free]

    def _check_exact(self, points: np.ndarray) -> None:
        size = self._problem.size
        weights = np.array([[float(w) for w in self.weights(point[:size], point[size:])] for point in points])
        A, C = self._jacobians(points)
        for actual, blend in ((A, np.tensordot(weights, self.A, 1)), (C, self.C[0])):
            if np.abs(actual - blend).max(initial=0) > 100 * NEGLIGIBLE * np.abs(blend).max(initial=0):
                raise InputError(
                    f"premises: {self._problem.model.name} is not a blend of linear models in these premises. With "
                    "them fixed it must be linear in its states, each must enter linearly, and no sensor's slope may "
                    "depend on them. Leave premises out to use its Jacobians."
                )
