"""The mean and the covariance of a Gaussian under the states' bounds."""

import math
from types import ModuleType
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


def large_within_bounds(x: np.ndarray, P: np.ndarray, problem: Problem, at_bounds: AtBounds) -> list[np.ndarray]:
    """The same in numbers, on the states that are near a bound."""
    from scipy.linalg.blas import dger

    room = np.fmin(x - problem.lower, problem.upper - x)
    near = np.flatnonzero(room * np.abs(room) < _NEAR**2 * P.diagonal())
    if at_bounds == "truncate":
        P = np.array(P, order="F")
        for i in near:
            divisor, mean, factor = _truncated(x[i], P[i, i], problem.lower[i], problem.upper[i], np)
            c = P[:, i] / divisor
            x, P = x + c * mean, dger(factor, c, c, a=P, overwrite_a=True)
    else:
        shifts, insides, extras = np.zeros(x.size), np.ones(x.size), np.zeros(x.size)
        for i in near:
            shifts[i], insides[i], extras[i] = _saturated(x[i], P[i, i], problem.lower[i], problem.upper[i], np)
        x, P = x + shifts, P * np.outer(insides, insides) + np.diag(extras)
    return [np.clip(x, problem.lower, problem.upper), (P + P.T) / 2]


def _truncate(belief: Any, problem: Problem, bounded: list[int]) -> tuple[Any, Any]:
    """Drop what lies outside, one state at a time. Correlated states move too."""
    x, P = unpack(belief, problem.size)
    for i in bounded:
        divisor, mean, factor = _truncated(x[i], P[i, i], problem.lower[i], problem.upper[i], ca)
        c = P[:, i] / divisor
        x, P = x + c * mean, P + factor * (c @ c.T)
    return x, P


def _truncated(x: Any, variance: Any, low: float, high: float, library: ModuleType) -> tuple[Any, Any, Any]:
    """One state's deviation; and in units of that, the change of its mean and of its variance."""
    _, divisor, a, b = _standardised(x, variance, low, high, library)
    _, mean, left = between(a, b, library)
    return divisor, mean, library.fmax(left, _LEAST_VARIANCE) - 1


def _saturate(belief: Any, problem: Problem, bounded: list[int]) -> tuple[Any, Any]:
    """Move what lies outside on to the bound. A state's covariances shrink by its chance of being inside."""
    x, P = unpack(belief, problem.size)
    shifts, insides, extras = ([start] * problem.size for start in (0.0, 1.0, 0.0))
    for i in bounded:
        shifts[i], insides[i], extras[i] = _saturated(x[i], P[i, i], problem.lower[i], problem.upper[i], ca)
    Z = ca.vertcat(*insides)
    return x + ca.vertcat(*shifts), P * (Z @ Z.T) + ca.diag(ca.vertcat(*extras))


def _saturated(x: Any, variance: Any, low: float, high: float, library: ModuleType) -> tuple[Any, Any, Any]:
    """One state's shift, its chance of being inside, and the variance that this chance does not account for."""
    fmin, fmax = library.fmin, library.fmax
    s, _, a, b = _standardised(x, variance, low, high, library)
    a, b = fmax(a, fmin(b, 0) - _FAR), fmin(b, fmax(a, 0) + _FAR)
    log_inside, centre, spread = between(a, b, library)
    below, inside, above = _below(a), library.exp(log_inside), _below(-b)
    mean = below * a + inside * centre + above * b
    variance = below * (a - mean) ** 2 + inside * (spread + (centre - mean) ** 2) + above * (b - mean) ** 2
    return s * mean, inside, s**2 * fmax(fmax(variance, _LEAST_VARIANCE) - inside**2, 0)


def _standardised(x: Any, variance: Any, low: float, high: float, library: ModuleType) -> tuple[Any, Any, Any, Any]:
    """The deviation, a stand-in for it that is never 0, and the bounds in units of that."""
    s = library.sqrt(library.fmax(variance, 0))
    divisor = s + (s <= 1e-100)
    return s, divisor, (float(low) - x) / divisor, (float(high) - x) / divisor


def _below(a: Any) -> Any:
    return (1 + ca.erf(a / math.sqrt(2))) / 2
