"""A method's two steps, as pure functions of its memory.

The memory is one flat array: the mean, the covariance, then whatever else the method must remember. Since nothing
else lasts from one sample to the next, an estimator can be wound back to any sample by restoring that array.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Protocol

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.kernel import Kernel, compiled
from pyest.symbolic import all_finite

# A step's status. Higher ones are a method's own: it has applied its own fallback, and explains them itself.
OK = 0
INACCURATE = 1
NOT_FINITE = 2
FIRST_OWN_STATUS = 10

Rule = Callable[..., tuple[Any, Any]]


class Steps(Protocol):
    """Each returns the new memory, which the next call may overwrite, and a status."""

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]: ...

    def predict(self, memory: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, int]: ...

    def compile(self) -> None:
        """Turn what can be into machine code."""


class SymbolicSteps:
    """One CasADi function a step, from the rules `correct(memory, y, context)` and `predict(memory, context, dt)`.

    A rule returns the new memory and a status. A memory that is not finite is noticed here. A method that has no
    covariance keeps NaN in its place.
    """

    def __init__(
        self, problem: Problem, memory_size: int, correct: Rule, predict: Rule, *, has_covariance: bool = True
    ) -> None:
        size = problem.size

        def checked(rule: Rule) -> Rule:
            def step(*arguments: Any) -> tuple[Any, Any]:
                memory, status = rule(*arguments)
                numbers = memory if has_covariance else ca.vertcat(memory[:size], memory[size + size**2 :, 0])
                return memory, ca.if_else(all_finite(numbers), status, NOT_FINITE)

            return step

        if not problem.sampled.is_variable:
            any_step, predict = predict, lambda memory, context, _: any_step(memory, context, problem.dt)
        sensors, context = len(problem.sensors), problem.sampled.start_context.size
        self.corrector = Kernel(problem.trace("correct", checked(correct), memory_size, sensors, context))
        self.predictor = Kernel(problem.trace("predict", checked(predict), memory_size, context, 1))

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        memory, status = self.corrector(memory, y, context)
        return memory, status_of(status)

    def predict(self, memory: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, int]:
        memory, status = self.predictor(memory, context, dt)
        return memory, status_of(status)

    def compile(self) -> None:
        self.interpreted = copy.copy(self)  # its functions can still become part of others
        self.corrector = Kernel(compiled(self.corrector.function))
        self.predictor = Kernel(compiled(self.predictor.function))


class InPlace:
    """A symbolic step that reads the estimator's own arrays, since copying them would cost more than the step."""

    def __init__(self, function: ca.Function, memory: np.ndarray, *others: np.ndarray) -> None:
        self._kernel = Kernel(function, (memory, *others))
        self._memory, self._new = memory.data, self._kernel.results[0].data
        self._status = self._kernel.results[1].data

    def take(self) -> bool:
        """Update the memory; or, if the step was not OK, do nothing. Returns which."""
        # The status is written last, so this stays if a solver fails. Asking CasADi would take a microsecond.
        self._status[0] = NOT_FINITE
        if self._kernel.attempt() and self._status[0] == OK:
            self._memory[:] = self._new
            return True
        return False


def status_of(result: np.ndarray) -> int:
    status = result.item()
    return int(status) if status == status else NOT_FINITE


def accuracy_status(error: Any) -> Any:
    """The status for the error that `SampledModel.advance` returns."""
    return (error > 1) * INACCURATE


def pack(mean: Any, covariance: Any, *rest: Any) -> Any:
    return ca.vertcat(mean, *(ca.vec(part) for part in (covariance, *rest)))


def unpack(memory: Any, size: int) -> tuple[Any, Any]:
    """The mean and the covariance at the head of a symbolic memory."""
    return memory[:size], ca.reshape(memory[size : size + size**2], size, size)
