"""Stages joined into one optimisation problem: a horizon, or a steady state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyest.controllers.horizon.stage import Stage, Terms
from pyest.kernel import Kernel

# A row that is pushed on by a force f gives way by f times this, and so costs (breach)^2 / (2 give).
_INPUT_GIVE = 1e-13  # not 0, so that a bound and a largest change may both hold an input at once
_LIMIT_GIVE = 1e-6


@dataclass
class Point:
    """A guess or a solution. `side` is 1 where a row rests on its upper bound, -1 on its lower, and else 0."""

    z: np.ndarray
    side: np.ndarray
    costates: np.ndarray


class Program:
    """Minimise the stages' costs, with no defects and with each row from `low` to `high`.

    Stage k has the variables `z[index[k]]` and the parameters `parameters[k]`. The first `fixed` of z are given.
    """

    def __init__(self, stage: Stage, index: np.ndarray, fixed: int, free_moves: int) -> None:
        self.stage, self.index, self.fixed = stage, index, fixed
        self.stages, self.size = len(index), int(index.max()) + 1
        task, m = stage.task, stage.m
        self.inputs, self.states = np.hsplit(index[:, m + stage.n :], [m])
        self.lower, self.upper = task.lower / task.move_scale, task.upper / task.move_scale

        change = task.max_change / task.move_scale
        least, most = (np.array([getattr(each, end) for each in task.limits]) for end in ("min", "max"))
        self.low = np.tile(np.concatenate([self.lower, -change, least / task.limit_scale]), (self.stages, 1))
        self.high = np.tile(np.concatenate([self.upper, change, most / task.limit_scale]), (self.stages, 1))
        self.low[free_moves:, :m], self.high[free_moves:, :m] = -np.inf, np.inf
        self.low[free_moves:, m : 2 * m] = self.high[free_moves:, m : 2 * m] = 0
        self.limits = slice(2 * m, None)
        self.give = np.full(self.low.shape, _INPUT_GIVE)
        self.give[:, self.limits] = _LIMIT_GIVE

        self._kernel = Kernel(stage.terms.map(self.stages))
        self._variables, self.parameters = (self._by_stage(flat) for flat in self._kernel.arguments)
        self.terms = Terms(*map(self._by_stage, self._kernel.results))

    @classmethod
    def horizon(cls, stage: Stage, length: int, free_moves: int) -> Program:
        """z is u(k-1), x(k), u(k), x(k+1), and so on."""
        stride = stage.m + stage.n
        return cls(stage, stride * np.arange(length)[:, None] + np.arange(2 * stride), stride, free_moves)

    @classmethod
    def steady(cls, stage: Stage) -> Program:
        """z is u, x: one stage that ends where it starts."""
        return cls(stage, np.tile(np.arange(stage.m + stage.n), (1, 2)), 0, 1)

    def resting_at(self, first: np.ndarray) -> Point:
        """A guess in which nothing moves from these scaled inputs and states."""
        return Point(np.resize(first, self.size), np.zeros(self.low.shape), np.zeros(self.states.shape))

    def evaluate(self, z: np.ndarray) -> Terms:
        """The next call overwrites the result, which is also `terms`."""
        z.take(self.index, out=self._variables)
        self._kernel()
        return self.terms

    def breach(self, rows: np.ndarray) -> np.ndarray:
        """By how much each limit is exceeded; negative where it is undercut."""
        limited = rows[:, self.limits]
        return limited - np.minimum(np.maximum(limited, self.low[:, self.limits]), self.high[:, self.limits])

    def penalty(self, rows: np.ndarray) -> float:
        return float(np.square(self.breach(rows)).sum()) / (2 * _LIMIT_GIVE) if self.stage.task.limits else 0.0

    def _by_stage(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(self.stages, flat.size // self.stages)
