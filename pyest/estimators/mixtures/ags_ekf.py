"""The abridged Gaussian sum extended Kalman filter."""

from typing import Any, Unpack

import casadi as ca
import numpy as np

from pyest.estimators.core.base import CommonOptions, RecursiveEstimator
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, pack
from pyest.estimators.core.truncation import AtBounds, within_bounds
from pyest.estimators.kalman.ekf import clip, corrected, predicted
from pyest.kernel import Kernel
from pyest.models import Model
from pyest.options import require_choice


class AbridgedGaussianSumFilter(RecursiveEstimator):
    """One extended Kalman filter on the means and variances of any noise, which keeps within the bounds.

    Each prediction is replaced by its mean and covariance under the bounds, and each correction is projected on them.

    at_bounds: "truncate" where a bound is knowledge about a state, "clip" where the plant saturates at it.
    """

    def __init__(self, model: Model, *, at_bounds: AtBounds = "truncate", **common: Unpack[CommonOptions]) -> None:
        require_choice("at_bounds", at_bounds, AtBounds)
        self._at_bounds = at_bounds
        super().__init__(model, **common)

    def _first_memory(self, problem: Problem) -> np.ndarray:
        guess = super()._first_memory(problem)
        belief = ca.MX.sym("belief", guess.size)
        return Kernel(ca.Function("first", [belief], [within_bounds(belief, problem, self._at_bounds)]))(guess)[0]

    def _steps(self, problem: Problem) -> Steps:
        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P = corrected(problem, memory, y, context)
            return pack(clip(x, problem), P), OK

        def predict(memory: Any, context: Any) -> tuple[Any, Any]:
            belief, status = predicted(problem, memory, context)
            return within_bounds(belief, problem, self._at_bounds), status

        return SymbolicSteps(problem, problem.size + problem.size**2, correct, predict)
