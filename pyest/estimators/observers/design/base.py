"""What the observers share: a memory with no covariance, and bounds as the sign of divergence."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK, SymbolicSteps, pack

Rule = Callable[..., tuple[Any, Any, Any]]


class Observer(RecursiveEstimator):
    """Its memory is the mean, NaN for the covariance, and `_first_extras`."""

    capabilities = Capabilities(
        covariance=False, correlated_noise=False, black_box=False, discrete_time=False, events=False
    )

    @abstractmethod
    def _design(self, problem: Problem) -> None:
        """Check the model and find the gains. This happens once, whereas the steps may be built again."""

    @abstractmethod
    def _first_extras(self, problem: Problem) -> np.ndarray:
        """What the method remembers beside the mean."""

    def _first_memory(self, problem: Problem) -> np.ndarray:
        self._design(problem)
        return np.concatenate([problem.first_mean, np.full(problem.size**2, np.nan), self._first_extras(problem)])

    def _explain(self, status: int) -> str:
        index, above = divmod(status - FIRST_OWN_STATUS, 2)
        problem = self._problem
        side = f"above {problem.upper[index]:g}" if above else f"below {problem.lower[index]:g}"
        return f"the estimate of {problem.names[index]} went {side}, so it was moved on to the bound"


class ObserverSteps(SymbolicSteps):
    """From `correct(x, extras, y, context)` and `predict(x, extras, context, dt)`: each gives x, extras, a status."""

    def __init__(self, problem: Problem, extras: int, correct: Rule, predict: Rule) -> None:
        size = problem.size
        head = size + size**2

        def on_memory(rule: Rule) -> Callable[..., tuple[Any, Any]]:
            def step(memory: Any, *arguments: Any) -> tuple[Any, Any]:
                x, rest, status = rule(memory[:size], memory[head:, 0], *arguments)
                return pack(x, memory[size:head], rest), status

            return step

        super().__init__(problem, head + extras, on_memory(correct), on_memory(predict), has_covariance=False)


def clip(value: Any, low: float, high: float) -> Any:
    """Unlike fmin and fmax, this lets a NaN through to be noticed."""
    return ca.if_else(value < low, low, ca.if_else(value > high, high, value))


def confine(x: Any, problem: Problem, status: Any = OK) -> tuple[Any, Any]:
    """x within its bounds, and a status that names the first bound it broke. With none broken, `status`."""
    values = ca.vertsplit(x)
    for i in reversed(np.flatnonzero(np.isfinite(problem.lower) | np.isfinite(problem.upper)).tolist()):
        low, high, code = problem.lower[i], problem.upper[i], FIRST_OWN_STATUS + 2 * i
        status = ca.if_else(values[i] < low, code, ca.if_else(values[i] > high, code + 1, status))
        values[i] = clip(values[i], low, high)
    return ca.vertcat(*values), status


def overlay(x: Any, indices: list[int], values: Any) -> Any:
    """A copy of the column x, with other values at these indices."""
    entries = ca.vertsplit(x)
    for position, index in enumerate(indices):
        entries[index] = values[position]
    return ca.vertcat(*entries)
