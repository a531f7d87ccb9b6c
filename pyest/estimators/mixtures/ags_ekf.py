"""The abridged Gaussian sum extended Kalman filter."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.ekf_steps import clip, corrected, predicted
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, pack
from pyest.estimators.core.truncation import AtBounds, large_within_bounds, within_bounds
from pyest.kernel import Kernel
from pyest.options import require_choice


@dataclass(kw_only=True, eq=False, repr=False)
class AbridgedGaussianSumFilter(RecursiveEstimator):
    """One extended Kalman filter on the means and variances of any noise, which keeps within the bounds.

    Each prediction is replaced by its mean and covariance under the bounds, and each correction is projected on them.

    at_bounds: "truncate" where a bound is knowledge about a state, "clip" where the plant saturates at it.
    """

    capabilities = Capabilities(export=True)

    at_bounds: AtBounds = "truncate"

    def _check_options(self) -> None:
        require_choice("at_bounds", self.at_bounds, AtBounds)

    def _first_memory(self, problem: Problem) -> np.ndarray:
        guess = super()._first_memory(problem)
        if problem.model.is_large:
            with np.errstate(all="ignore"):
                return np.append(
                    *large_within_bounds(problem.first_mean, problem.first_covariance, problem, self.at_bounds)
                )
        belief = ca.MX.sym("belief", guess.size)
        return Kernel(ca.Function("first", [belief], [within_bounds(belief, problem, self.at_bounds)]))(guess)[0]

    def _steps(self, problem: Problem) -> Steps:
        if problem.model.is_large:
            from pyest.estimators.core.sparse_kalman import LargeSteps

            model, constrain = problem.sparse, partial(large_within_bounds, problem=problem, at_bounds=self.at_bounds)
            measure = model.observer(list(problem.sensors))
            return LargeSteps(problem, model.stepper(), measure, project=True, constrain=constrain)

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P, *_ = corrected(problem, memory, y, context)
            return pack(clip(x, problem), P), OK

        def predict(memory: Any, context: Any, dt: Any) -> tuple[Any, Any]:
            belief, status = predicted(problem, memory, context, dt)
            return within_bounds(belief, problem, self.at_bounds), status

        return SymbolicSteps(problem, problem.size + problem.size**2, correct, predict)
