"""The Kalman filters' steps on a large model, where dense matrix products beat one traced function.

The equations are those of `kalman_update`, on numbers and with all sensors at once.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import NOT_FINITE, OK
from pyest.kernel import Kernel
from pyest.models.sparse import Linearised, Stepper
from pyest.symbolic import LARGEST, traced


class LargeSteps:
    """`constrain` replaces each predicted mean and covariance."""

    def __init__(
        self,
        problem: Problem,
        advance: Stepper,
        measure: Linearised,
        *,
        project: bool,
        constrain: Callable[[np.ndarray, np.ndarray], list[np.ndarray]] = lambda *belief: list(belief),
    ) -> None:
        self._constrain = constrain
        self._problem, self._advance, self._measure, self._project = problem, advance, measure, project
        sizes = problem.sampled.start_context.size, 1

        def moments(context: ca.SX, dt: ca.SX) -> list[ca.SX]:
            drift, Q = problem.process_moments(context, dt)
            return [drift, ca.diag(Q) if problem.process_correlation is None else Q]

        self._process = Kernel(traced(ca.SX, moments, *sizes))

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        problem, seen = self._problem, np.flatnonzero(np.abs(y) < LARGEST)
        x, P = self._unpack(memory)
        with np.errstate(all="ignore"):
            if seen.size:
                expected, H = self._measure(x, context)
                bias, variances = problem.sensor_noise.moments_at(context[-1])
                R = problem.sensor_noise.covariance(variances)[np.ix_(seen, seen)]
                change, P = corrected(P, H.toarray()[seen, : x.size], problem.residual(y, expected + bias)[seen], R)
                x = x + change
            return _packed(np.clip(x, problem.lower, problem.upper) if self._project else x, P)

    def predict(self, memory: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, int]:
        x, P = self._unpack(memory)
        drift, Q = self._process(context, dt)
        with np.errstate(all="ignore"):
            x, slopes = self._advance(x, context, dt)
            return _packed(*self._constrain(x + drift, propagated(slopes[:, : x.size], P, Q.reshape(x.size, -1))))

    def compile(self) -> None:
        self._problem.sparse.compile()

    def _unpack(self, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self._problem.size
        return memory[:size], memory[size:].reshape(size, size)


def corrected(P: np.ndarray, H: np.ndarray, innovation: np.ndarray, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change in the mean, and the covariance in Joseph's form, with no product of two square matrices."""
    HP = H @ P
    try:
        factor = cho_factor(H @ HP.T + R, check_finite=False)
    except LinAlgError:
        if len(R) == 1:
            return np.full(len(P), np.nan), P
        # Sharp sensors that say the same are singular together, but not one after the other.
        a, b = slice(len(R) // 2), slice(len(R) // 2, None)
        shares = np.linalg.solve(R[a, a], R[a, b]).T  # of the first half's noise in the second's
        first, P = corrected(P, H[a], innovation[a], R[a, a])
        H, innovation = H[b] - shares @ H[a], innovation[b] - shares @ innovation[a]
        second, P = corrected(P, H, innovation - H @ first, R[b, b] - shares @ R[a, b])
        return first + second, P
    K = cho_solve(factor, HP, check_finite=False).T
    left = P - K @ HP
    left += (K @ R - left @ H.T) @ K.T
    return K @ innovation, _definite(left, np.zeros((len(P), 1)), np.sqrt(np.abs(left.diagonal())))


def propagated(A: np.ndarray, P: np.ndarray, Q: np.ndarray) -> np.ndarray:
    return _definite(A @ P @ A.T, Q, np.abs(A) @ np.sqrt(np.abs(P.diagonal())))


def _definite(P: np.ndarray, Q: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """P + Q, exactly symmetric, and raised on its diagonal by the rounding error. A diagonal Q comes as a column."""
    is_full = Q.shape[1] > 1
    P, variances = (P + Q - np.diag(Q.diagonal()), Q.diagonal()) if is_full else (P, Q[:, 0])
    P = (P + P.T) / 2
    P[np.diag_indices_from(P)] += variances + 2 * len(P) * np.finfo(float).eps * (spread**2 + variances)
    return P


def _packed(x: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, int]:
    memory = np.concatenate([x, P.ravel()])
    return memory, OK if np.abs(memory).sum() < LARGEST else NOT_FINITE
