"""Symbolic pieces that the nonlinear filters share. They work on SX and MX alike."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.symbolic import zero_unless


def cholesky(P: Any) -> Any:
    """The lower triangle L with L L' = P. Where P has no spread left, as for a state that is known, a column is 0."""
    size = P.size1()
    rest, columns = P, []
    for j in range(size):
        spreads = rest[0, 0] > np.finfo(float).eps * ca.fabs(P[j, j])
        # A product, so that a NaN stays NaN.
        column = rest[:, 0] * zero_unless(spreads, 1 / ca.sqrt(rest[0, 0]))
        columns.append(ca.vertcat(ca.DM(j, 1), column))
        rest = (rest - column @ column.T)[1:, 1:]
    return ca.horzcat(*columns)


def normalised(log_weights: Any) -> Any:
    """Weights that sum to 1, from logarithms of any size."""
    weights = ca.exp(log_weights - ca.mmax(log_weights))
    return weights / ca.sum1(weights)
