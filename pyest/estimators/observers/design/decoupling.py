"""The design of a linear unknown-input observer, in the letters of the slurry thesis (4.24, 4.25, 5.51 to 5.61)."""

from dataclasses import dataclass

import numpy as np

from pyest.errors import InputError
from pyest.estimators.observers.design.linear import NEGLIGIBLE, hidden_mode


@dataclass(frozen=True)
class Decoupling:
    """der(x) = N x + K y + P B u - E der(y), whose error does not depend on d in der(x) = A x + B u + D d."""

    E: np.ndarray
    P: np.ndarray
    K: np.ndarray
    N: np.ndarray
    recover: np.ndarray  # the inverse of C D: from the part of der(y) that the model does not explain, to d


def decouple(
    A: np.ndarray,
    D: np.ndarray,
    C: np.ndarray,
    process: np.ndarray,
    sensor: np.ndarray,
    states: list[str],
    unknowns: list[str],
) -> Decoupling:
    """K is the steady Kalman gain of (P A, C), for noises with the spectral densities `process` and `sensor`."""
    from scipy.linalg import solve_continuous_are

    sizes = np.linalg.norm(D, axis=0)
    for name in np.array(unknowns)[sizes == 0]:
        raise InputError(f"uio: {name} has no effect at the model's start values, so it cannot be found.")
    # Weighted, so that where sensors outnumber unknowns the sharper ones count for more.
    weights = 1 / np.sqrt(sensor)
    seen = (C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), np.finfo(float).tiny)) @ (D / sizes)
    rank = np.linalg.matrix_rank(seen, tol=NEGLIGIBLE) if seen.size else 0
    if rank < len(unknowns):
        raise InputError(
            f"uio: no such observer exists, since rank(C D) is {rank} and must be {len(unknowns)}. Each unknown "
            f"({', '.join(unknowns)}) must act directly on the rate of a sensor of its own. Add a sensor, or use ekf."
        )
    recover = np.linalg.pinv(weights[:, None] * C @ (D / sizes)) * weights / sizes[:, None]
    E = -D @ recover
    P = np.eye(len(A)) + E @ C
    # Rounding leaves traces where P cancels A, which would pass for dynamics.
    PA = np.where(np.abs(P @ A) > 1e-13 * (1 + np.abs(E) @ np.abs(C)) @ np.abs(A), P @ A, 0)
    if mode := hidden_mode(PA, C, states):
        raise InputError(f"uio: the error would not die away, since {mode}. Add a sensor, or use ekf.")
    K = np.zeros((len(A), len(C)))
    if len(C):
        whitened = weights[:, None] * C
        try:
            K = solve_continuous_are(PA.T, whitened.T, np.diag(process), np.eye(len(C))) @ whitened.T * weights
        except (np.linalg.LinAlgError, ValueError):
            raise InputError("uio: no stable gain was found. Give more process_noise, or use ekf.") from None
    return Decoupling(E, P, K, PA - K @ C, recover)
