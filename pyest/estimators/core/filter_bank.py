"""A bank of extended Kalman filters, stepped together. Each member's belief is a column: its mean and covariance."""

from typing import Any

import casadi as ca

from pyest.estimators.core.ekf_steps import clip, corrected, predicted
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import pack
from pyest.symbolic import called


def correct_each(problem: Problem, count: int, *, project: bool = False) -> ca.Function:
    """(beliefs, means of v, variances of v, y, context) -> (beliefs, a row of the log-likelihoods of y)."""

    def correct(belief: Any, bias: Any, variances: Any, y: Any, context: Any) -> tuple[Any, Any]:
        found = corrected(problem, belief, y, context, (bias, variances))
        return pack(clip(found.mean, problem) if project else found.mean, found.covariance), found.log_likelihood

    return _each(problem, count, correct, *[len(problem.sensors)] * 3, problem.sampled.start_context.size)


def predict_each(problem: Problem, count: int) -> ca.Function:
    """(beliefs, means of w, variances of w, context, dt) -> (beliefs, a row of statuses)."""

    def predict(belief: Any, drift: Any, variances: Any, context: Any, dt: Any) -> tuple[Any, Any]:
        return predicted(problem, belief, context, dt, (drift, problem.process_covariance(variances)))

    return _each(problem, count, predict, problem.size, problem.size, problem.sampled.start_context.size, 1)


def _each(problem: Problem, count: int, rule: Any, *sizes: int) -> ca.Function:
    return called(problem.trace(f"{rule.__name__}_member", rule, problem.size + problem.size**2, *sizes).map(count))
