"""The Kalman filters' steps on a large model, where dense matrix products beat one traced function."""

import casadi as ca
import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import NOT_FINITE, OK
from pyest.kernel import Kernel
from pyest.models.sparse import Linearised
from pyest.symbolic import LARGEST


class LargeSteps:
    def __init__(self, problem: Problem, advance: Linearised, measure: Linearised, *, project: bool) -> None:
        self._problem, self._advance, self._measure, self._project = problem, advance, measure, project
        context = ca.SX.sym("context", problem.sampled.start_context.size)
        drift, Q = problem.process_moments(context)
        self._process, self._sensors = (
            Kernel(ca.Function("moments", [context], [ca.densify(ca.SX(part)) for part in moments]))
            for moments in ((drift, ca.diag(Q)), problem.sensor_moments(context))
        )

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        problem, seen = self._problem, np.flatnonzero(np.abs(y) < LARGEST)
        x, P = self._unpack(memory)
        with np.errstate(all="ignore"):
            if seen.size:
                expected, H = self._measure(x, context)
                bias, variances = self._sensors(context)
                change, P = _update(P, H.toarray()[seen, : x.size], (y - expected - bias)[seen], variances[seen])
                x = x + change
            return _packed(np.clip(x, problem.lower, problem.upper) if self._project else x, P)

    def predict(self, memory: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        x, P = self._unpack(memory)
        drift, variances = self._process(context)
        with np.errstate(all="ignore"):
            x, slopes = self._advance(x, context)
            A = slopes[:, : x.size]
            spread = np.abs(A) @ np.sqrt(np.abs(P.diagonal()))
            return _packed(x + drift, _definite(A @ P @ A.T, variances, spread))

    def compile(self) -> None:
        self._problem.sparse.compile()

    def _unpack(self, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self._problem.size
        return memory[:size], memory[size:].reshape(size, size)


def _update(
    P: np.ndarray, H: np.ndarray, innovation: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The change in the mean, and the covariance in Joseph's form, with no product of two square matrices."""
    HP = H @ P
    try:
        factor = cho_factor(H @ HP.T + np.diag(variances), check_finite=False)
    except LinAlgError:
        if len(variances) == 1:
            return np.full(len(P), np.nan), P
        # Sharp sensors that say the same are singular together, but not one after the other.
        half = len(variances) // 2
        first, P = _update(P, H[:half], innovation[:half], variances[:half])
        second, P = _update(P, H[half:], innovation[half:] - H[half:] @ first, variances[half:])
        return first + second, P
    K = cho_solve(factor, HP, check_finite=False).T
    left = P - K @ HP
    left += (K * variances - left @ H.T) @ K.T
    return K @ innovation, _definite(left, 0.0, np.sqrt(np.abs(left.diagonal())))


def _definite(P: np.ndarray, variances: np.ndarray | float, spread: np.ndarray) -> np.ndarray:
    """P plus the variances, exactly symmetric, and raised on its diagonal by the rounding error of terms this large."""
    P = (P + P.T) / 2
    P[np.diag_indices_from(P)] += variances + 2 * len(P) * np.finfo(float).eps * (spread**2 + variances)
    return P


def _packed(x: np.ndarray, P: np.ndarray) -> tuple[np.ndarray, int]:
    memory = np.concatenate([x, P.ravel()])
    return memory, OK if np.abs(memory).sum() < LARGEST else NOT_FINITE
