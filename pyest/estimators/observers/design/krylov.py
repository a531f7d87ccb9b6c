"""Solving with the observability matrix O = [c; c A; c A^2; ...] of one sensor, without forming it.

The rows of O are nearly parallel: for ten flotation states its condition number is 1e10. Arnoldi's process builds
orthonormal rows with the same span, and the right-hand side follows the same recurrence.
"""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.observers.design.linear import NEGLIGIBLE


def observable_order(A: np.ndarray, c: np.ndarray) -> int:
    """The rank of O."""
    if not c.any():
        return 0
    rows = _arnoldi(ca.DM(A), ca.DM(c), ca.DM.zeros(len(A)))
    lost = (i for i, (_, _, size) in enumerate(rows) if i and not float(size) > NEGLIGIBLE * np.abs(A).max())
    return next(lost, len(A))


def solve_observability(A: Any, c: Any, right: Any) -> Any:
    """The shortest L with O L = right, where O has as many rows as `right`."""
    return sum(row.T * value for row, value, _ in _arnoldi(A, c, right))


def _arnoldi(A: Any, c: Any, right: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Each orthonormal row q, the value that q L must have, and the row's length before it was normalised."""
    done: list[tuple[Any, Any]] = []
    row, moments = c, right  # moments[j] is row A^j L
    for left in range(right.numel(), 0, -1):
        for earlier, its_moments in done:
            overlap = ca.dot(row, earlier)
            row, moments = row - overlap * earlier, moments - overlap * its_moments[:left]
        size = ca.norm_2(row)
        row, moments = row / size, moments / size
        done.append((row, moments))
        yield row, moments[0], size
        row, moments = row @ A, moments[1:, 0]
