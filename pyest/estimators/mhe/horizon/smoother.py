"""Least squares over a linearised window, as a Kalman filter forward and its adjoint backward.

This form (Bryson and Frazier's smoother) inverts no covariance, so the process noise and the arrival cost may be
singular, and its cost is linear in the horizon.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyest.estimators.core.kalman_update import propagate, update
from pyest.estimators.mhe.horizon.kernels import algebra_for, by_stage
from pyest.kernel import Kernel, compiled
from pyest.symbolic import filled, is_finite, nonzeros, traced, zero_unless


class LinearWindow(NamedTuple):
    """d[0] ~ (start, covariance), d[j+1] = A d[j] + shift + w, and y = expected + H d[j] + v where y is not NaN."""

    start: np.ndarray
    covariance: np.ndarray
    A: np.ndarray
    shift: np.ndarray
    process_variance: np.ndarray
    H: np.ndarray
    y: np.ndarray
    expected: np.ndarray
    sensor_variance: np.ndarray


class Smoothed(NamedTuple):
    """A row for each stage."""

    step: np.ndarray  # the most likely d
    pull: np.ndarray  # what is left of each reading's residual, over its variance: its Lagrange multiplier
    covariance: np.ndarray  # given the readings up to this stage
    variance: np.ndarray  # the diagonal of that


class Smoother:
    """Write the problem into the arrays of `given`, then call. The next call overwrites the result."""

    def __init__(self, A: ca.Sparsity, H: ca.Sparsity, stages: int, compile: bool) -> None:
        forward, backward = _forward(A, H), _backward(A, H)
        if compile:
            forward, backward = compiled(forward), compiled(backward)
        sizes = [forward.size1_in(i) for i in range(forward.n_in())]

        def smooth(start: Any, covariance: Any, *flat: Any) -> list[Any]:
            columns = [ca.reshape(part, size, stages) for part, size in zip(flat, sizes[2:], strict=True)]
            _, _, variance, *filtered = forward.mapaccum("filter", stages, 2)(start, covariance, *columns)
            latest_first = [_reversed(part) for part in (columns[0], *filtered)]
            _, step, pull = backward.mapaccum("adjoint", stages)(ca.DM.zeros(A.size1()), *latest_first)
            return [_reversed(step), _reversed(pull), filtered[1], variance]

        self._kernel = Kernel(traced(ca.MX, smooth, *sizes[:2], *(size * stages for size in sizes[2:])))
        start, covariance, *flat = self._kernel.arguments
        self.given = LinearWindow(start, covariance, *(by_stage(part, stages) for part in flat))
        self._found = Smoothed(*(by_stage(part, stages) for part in self._kernel.results))

    def __call__(self) -> Smoothed:
        self._kernel()
        return self._found


def _forward(A_pattern: ca.Sparsity, H_pattern: ca.Sparsity) -> ca.Function:
    """One stage of the filter: the readings one at a time, in Joseph's form, then the step to the next stage."""
    m, n = H_pattern.shape

    def forward(d: Any, P: Any, A: Any, shift: Any, q: Any, H: Any, y: Any, expected: Any, r: Any) -> list[Any]:
        P, A, H = ca.reshape(P, n, n), filled(A_pattern, A), filled(H_pattern, H)
        d, P, innovations, variances, gains = update(d, P, y, y - expected - H @ d, H, r)
        following = [A @ d + shift, ca.vec(propagate(A, P, ca.diag(q)))]
        rows = [zero_unless(is_finite(y[i]), H[i, :]) for i in range(m)]
        used = ca.project(type(d)(ca.vertcat(ca.DM(0, n), *rows)), H_pattern)
        return [*following, ca.diag(P), d, ca.vec(P), nonzeros(used), ca.vec(gains), innovations / variances]

    return traced(algebra_for(n), forward, n, n * n, A_pattern.nnz(), n, n, H_pattern.nnz(), m, m, m)


def _backward(A_pattern: ca.Sparsity, H_pattern: ca.Sparsity) -> ca.Function:
    """One stage of the adjoint, which brings the later readings to bear on a filtered state."""
    m, n = H_pattern.shape

    def backward(adjoint: Any, A: Any, d: Any, P: Any, H: Any, gains: Any, weighed: Any) -> list[Any]:
        H, gains = filled(H_pattern, H), ca.reshape(gains, n, m)
        adjoint = filled(A_pattern, A).T @ adjoint
        d = d + ca.reshape(P, n, n) @ adjoint
        pulls: list[Any] = []
        for i in reversed(range(m)):
            pulls.insert(0, weighed[i] - gains[:, i].T @ adjoint)
            adjoint = adjoint + H[i, :].T * pulls[0]
        return [adjoint, d, ca.vertcat(ca.DM(0, 1), *pulls)]

    return traced(algebra_for(n), backward, n, A_pattern.nnz(), n, n * n, H_pattern.nnz(), n * m, m)


def _reversed(columns: Any) -> Any:
    return columns[:, ::-1] if columns.numel() else columns
