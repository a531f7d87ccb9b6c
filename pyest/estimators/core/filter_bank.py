"""A bank of extended Kalman filters, stepped together. Each member's belief is a column: its mean and covariance."""

from typing import Any

import casadi as ca

from pyest.estimators.core.algebra import cholesky
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import pack, unpack
from pyest.estimators.kalman.ekf import clip, propagate, update
from pyest.symbolic import called, is_finite


def correct_each(problem: Problem, count: int, *, project: bool = False) -> ca.Function:
    """(beliefs, means of v, variances of v, y, context) -> (beliefs, a row of the log-likelihoods of y)."""

    def correct(belief: Any, bias: Any, variances: Any, y: Any, context: Any) -> tuple[Any, Any]:
        x, P = unpack(belief, problem.size)
        expected, H = problem.measure_linearised(x, context)
        evidence = _log_likelihood(y, expected + bias, H @ P @ H.T + ca.diag(variances))
        x, P = update(x, P, y, expected + bias, H, variances)
        return pack(clip(x, problem) if project else x, P), evidence

    return _each(problem, count, correct, *[len(problem.sensors)] * 3)


def predict_each(problem: Problem, count: int) -> ca.Function:
    """(beliefs, means of w, variances of w, context) -> (beliefs, a row of the integration errors)."""

    def predict(belief: Any, drift: Any, variances: Any, context: Any) -> tuple[Any, Any]:
        x, P = unpack(belief, problem.size)
        x, error, A = problem.sampled.linearised(x, context)
        return pack(x + drift, propagate(A, P, ca.diag(variances))), error

    return _each(problem, count, predict, problem.size, problem.size)


def _each(problem: Problem, count: int, rule: Any, *sizes: int) -> ca.Function:
    belief, context = problem.size + problem.size**2, problem.sampled.start_context.size
    return called(problem.trace(f"{rule.__name__}_member", rule, belief, *sizes, context).map(count))


def _log_likelihood(y: Any, expected: Any, S: Any) -> Any:
    """log N(y; expected, S) over the readings that are present, less the constant that all members share."""
    if not y.numel():
        return 0
    seen = is_finite(y)
    L = cholesky(ca.densify(ca.if_else(seen @ seen.T, S, ca.DM.eye(y.numel()))))
    left, total = ca.if_else(seen, y - expected, 0), 0
    for i in range(y.numel()):
        whitened = left[i] / L[i, i]
        left, total = left - L[:, i] * whitened, total - whitened**2 / 2 - ca.log(L[i, i])
    return total
