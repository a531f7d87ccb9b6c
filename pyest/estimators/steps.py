"""Steps as the first release's recipe writes them. A new method uses `core.steps`."""

from pyest.estimators.core import steps
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Rule, Steps, pack, unpack

__all__ = ["OK", "Steps", "SymbolicSteps", "pack", "unpack"]


class SymbolicSteps(steps.SymbolicSteps):
    """From the rules `correct(memory, y, context)` and `predict(memory, context)`, which takes one whole sample."""

    def __init__(
        self, problem: Problem, memory_size: int, correct: Rule, predict: Rule, *, has_covariance: bool = True
    ) -> None:
        super().__init__(
            problem, memory_size, correct, lambda *given: predict(*given[:2]), has_covariance=has_covariance
        )
