"""The Kalman update and prediction, on SX and MX alike. Every filter that has them takes them from here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyest.symbolic import is_finite, zero_unless


class Update(NamedTuple):
    """The last three have a part for each sensor, given the sensors before it."""

    mean: Any
    covariance: Any
    innovations: Any  # 0 where there is no reading
    variances: Any  # of those; 1 where there is no reading
    gains: Any

    @property
    def log_likelihood(self) -> Any:
        """Of the readings, but for a constant."""
        return -ca.sum1(self.innovations**2 / self.variances + ca.log(self.variances)) / 2


def joseph(P: Any, h: Any, variance: Any) -> tuple[Any, Any, Any]:
    """For the sensor with the row h: the gain, the innovation's variance, and P afterwards in Joseph's form."""
    Ph = P @ h.T
    S = h @ Ph + variance
    k = Ph / S
    return k, S, propagate(ca.DM.eye(P.size1()) - k @ h, P, variance * k @ k.T)


def potter(root: Any, h: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The same in Potter's form, on a square root of P."""
    row = h @ root
    S = ca.sumsqr(row) + variance
    k = root @ row.T / S
    return k, S, root - k / (1 + ca.sqrt(variance / S)) @ row


def update(
    x: Any, P: Any, y: Any, residual: Any, H: Any, variances: Any, form: Callable[..., tuple[Any, Any, Any]] = joseph
) -> Update:
    """One sensor at a time, so that it needs no inverse and can skip a y that is NaN. `residual` is y - h(x).

    The sensors' noises must be independent, which `decorrelated` sees to.
    """
    prior, innovations, spreads, gains = x, [ca.DM(0, 1)], [ca.DM(0, 1)], [ca.DM(x.numel(), 0)]
    for i in range(y.numel()):
        seen = is_finite(y[i])
        h = zero_unless(seen, H[i, :])
        k, S, P = form(P, h, variances[i])
        innovations.append(zero_unless(seen, residual[i]) - h @ (x - prior))
        spreads.append(ca.if_else(seen, S, 1))
        gains.append(k)
        x = x + k * innovations[-1]
    return Update(x, P, ca.vertcat(*innovations), ca.vertcat(*spreads), ca.horzcat(*gains))


def decorrelated(y: Any, residual: Any, H: Any, variances: Any, correlation: np.ndarray | None) -> tuple[Any, Any, Any]:
    """Each sensor less what the readings before it tell of its noise. That leaves the likelihood as it is."""
    if correlation is None:
        return residual, H, variances
    R = covariance_of(variances, correlation)
    for i in range(y.numel() - 1):
        if (below := ca.vertcat(ca.DM(i + 1, 1), R[i + 1 :, i])).nnz():
            seen = is_finite(y[i])
            shares = below * (seen / R[i, i])
            residual = residual - shares * zero_unless(seen, residual[i])
            H, R = H - shares @ zero_unless(seen, type(seen)(H[i, :])), R - shares @ R[i, :]
    return residual, H, ca.diag(R)


def covariance_of(variances: Any, correlation: np.ndarray | None) -> Any:
    if correlation is None:
        return ca.diag(variances)
    deviations = ca.diag(ca.sqrt(variances))
    return deviations @ ca.sparsify(ca.DM(correlation)) @ deviations


def propagate(A: Any, P: Any, Q: Any) -> Any:
    """A P A' + Q, exactly symmetric, and raised on its diagonal by the rounding error so that it stays definite."""
    spread = ca.fabs(A) @ ca.sqrt(ca.fabs(ca.diag(P)))
    rounding = 2 * P.size1() * np.finfo(float).eps * (spread**2 + ca.diag(Q))
    return ca.tril2symm(ca.tril(ca.densify(A @ P @ A.T + Q))) + ca.diag(rounding)
