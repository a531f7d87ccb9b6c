"""The mean and the covariance of a Gaussian under the states' bounds."""

import math
from typing import Any, Literal

import casadi as ca
import numpy as np

from pyest.estimators.core.ekf_steps import clip
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import pack, unpack
from pyest.noise.normal import between
from pyest.symbolic import called

AtBounds = Literal["truncate", "clip"]

_NEAR = 6.0  # standard deviations; a bound further off moves the mean by less than 1e-8 of one
_FAR = 40.0  # standard deviations; no probability is left beyond
_LEAST_VARIANCE = 1e-12  # as a share of the unbounded one
_MOST_SCALAR_STATES = 20  # above this, matrix operations beat unrolled ones


def within_bounds(belief: Any, problem: Problem, at_bounds: AtBounds) -> Any:
    """The belief under the bounds. Unless one of them is near, that costs only the test."""
    bounded = np.flatnonzero(np.isfinite(problem.lower) | np.isfinite(problem.upper)).tolist()
    if not bounded:
        return belief
    kind = ca.SX if problem.size <= _MOST_SCALAR_STATES else ca.MX
    given = kind.sym("belief", belief.numel())
    mean, covariance = (_truncate if at_bounds == "truncate" else _saturate)(given, problem, bounded)
    constrain = ca.Function("constrain", [given], [ca.densify(pack(clip(mean, problem), covariance))])
    choice = called(ca.Function.if_else("bounded", constrain, ca.Function("unchanged", [given], [given])))

    x, P = unpack(belief, problem.size)
    room = ca.fmin(x - problem.lower, problem.upper - x)[bounded]
    return choice(ca.mmin(room * ca.fabs(room) - _NEAR**2 * ca.diag(P)[bounded]) < 0, belief)


def _truncate(belief: Any, problem: Problem, bounded: list[int]) -> tuple[Any, Any]:
    """Drop what lies outside, one state at a time. Correlated states move too."""
    x, P = unpack(belief, problem.size)
    for i in bounded:
        _, divisor, a, b = _standardised(x[i], P[i, i], problem.lower[i], problem.upper[i])
        _, mean, variance = between(a, b, ca)
        c = P[:, i] / divisor
        x, P = x + c * mean, P + (ca.fmax(variance, _LEAST_VARIANCE) - 1) * (c @ c.T)
    return x, P


def _saturate(belief: Any, problem: Problem, bounded: list[int]) -> tuple[Any, Any]:
    """Move what lies outside on to the bound. A state's covariances shrink by its chance of being inside."""
    x, P = unpack(belief, problem.size)
    shifts, insides, extras = ([start] * problem.size for start in (0.0, 1.0, 0.0))
    for i in bounded:
        s, _, a, b = _standardised(x[i], P[i, i], problem.lower[i], problem.upper[i])
        a, b = ca.fmax(a, ca.fmin(b, 0) - _FAR), ca.fmin(b, ca.fmax(a, 0) + _FAR)
        log_inside, centre, spread = between(a, b, ca)
        below, inside, above = _below(a), ca.exp(log_inside), _below(-b)
        mean = below * a + inside * centre + above * b
        variance = below * (a - mean) ** 2 + inside * (spread + (centre - mean) ** 2) + above * (b - mean) ** 2
        shifts[i], insides[i] = s * mean, inside
        extras[i] = s**2 * ca.fmax(ca.fmax(variance, _LEAST_VARIANCE) - inside**2, 0)
    Z = ca.vertcat(*insides)
    return x + ca.vertcat(*shifts), P * (Z @ Z.T) + ca.diag(ca.vertcat(*extras))


def _standardised(x: Any, variance: Any, low: float, high: float) -> tuple[Any, Any, Any, Any]:
    """The deviation, a stand-in for it that is never 0, and the bounds in units of that."""
    s = ca.sqrt(ca.fmax(variance, 0))
    divisor = ca.if_else(s > 1e-100, s, 1)
    return s, divisor, (float(low) - x) / divisor, (float(high) - x) / divisor


def _below(a: Any) -> Any:
    return (1 + ca.erf(a / math.sqrt(2))) / 2
