"""Observer gains for a polytope of linear models, by Theorem 1 of the cement mill paper.

Minimise g subject to (21) [X + X' + I, P; P, -g I] < 0 with X = P A - Y C at each vertex, (22) [g I, I; I, P] >= 0
and (23) P <= g I. The gains are inv(P) Y, and sqrt(g) bounds the L2 gain from a disturbance to the error.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyest.errors import import_extra

_MARGIN = 1e-6
_SLACK = 1.1  # the least g takes gains without limit, so a tenth of it is traded for the smallest gains
_MOST_ROUNDS = 30
_ADDED_EACH_ROUND = 3


@dataclass(frozen=True)
class Design:
    gains: np.ndarray  # vertex, state, sensor
    P: np.ndarray
    least_bound: float


def scheduled_gains(A: np.ndarray, C: np.ndarray) -> Design | None:
    """A gain for each vertex of the stacks A and C, or None if there are none."""
    return _solve(A, C, list(range(len(A))))


def common_gain(A: np.ndarray, C: np.ndarray) -> Design | None:
    """One gain for all of many models. The vertices that matter are found by adding those that a design fails."""
    vertices = [0]
    for _ in range(_MOST_ROUNDS):
        design = _solve(A[vertices], C[vertices], [0] * len(vertices))
        if design is None:
            return None
        X = design.P @ (A - design.gains[0] @ C)
        # Half of the identity in (21) is left as a tolerance, so that near-vertices need no rounds of their own.
        inequality = X + X.mT + np.eye(len(design.P)) / 2 + design.P @ design.P / (_SLACK * design.least_bound)
        excess = np.linalg.eigvalsh(inequality)[:, -1]
        if excess.max() < 0:
            return design
        vertices += np.argsort(-excess)[:_ADDED_EACH_ROUND].tolist()
    return None


def _solve(A: np.ndarray, C: np.ndarray, gain_of: list[int]) -> Design | None:
    cp = import_extra("cvxpy", extra="lmi", needed_by="ts-observer")
    import_extra("clarabel", extra="lmi", needed_by="ts-observer")
    sensors, states = C.shape[1:]
    identity = np.eye(states)
    P, bound = cp.Variable((states, states), symmetric=True), cp.Variable()
    Y = [cp.Variable((states, sensors)) for _ in range(max(gain_of) + 1)]
    constraints = [cp.bmat([[bound * identity, identity], [identity, P]]) >> 0, bound * identity - P >> 0]
    for A_i, C_i, i in zip(A, C, gain_of, strict=True):
        X = P @ A_i - Y[i] @ C_i
        constraints.append(cp.bmat([[X + X.T + identity, P], [P, -bound * identity]]) << -_MARGIN * np.eye(2 * states))

    def minimise(cost: Any, *more: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """The solver's word is not taken: the result must prove every vertex stable."""
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                cp.Problem(cp.Minimize(cost), [*constraints, *more]).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if P.value is None or np.linalg.eigvalsh(P.value)[0] <= 0:
            return None
        gains = np.linalg.solve(P.value, np.array([part.value for part in Y]))
        X = P.value @ (A - gains[gain_of] @ C)
        return (gains, P.value.copy()) if np.linalg.eigvalsh(X + X.mT).max() < 0 else None

    first = minimise(bound)
    if first is None:
        return None
    least = float(bound.value)
    gentle = minimise(sum(cp.norm(part, "fro") for part in Y), bound <= _SLACK * least)
    return Design(*(gentle or first), least)
