"""Transition matrices of a sparse, stiff system: der(x) = A x + B z with 0 = C x + D z, given as J = [[A, B], [C, D]].

The system may change on the way: it comes as pieces, each a matrix J and the number of `spans` for which it holds.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import splu

Pieces = Sequence[tuple[sparse.csc_array, int]]

_TOLERANCE = 2e-3  # of the quick form, relative to the norm of the exact one
_GAMMA = 1 - math.sqrt(0.5)
_STEP_COUNTS = [2**power for power in range(1, 24)]
_NEGLIGIBLE = 1e-30  # products of smaller numbers soon become subnormal, and then take many times as long


def exact(pieces: Pieces, size: int, span: float) -> np.ndarray:
    """`size` is the length of x."""
    transition = np.eye(size)
    for J, spans in pieces:
        A = J[:size, :size].toarray()
        if J.shape[0] > size:
            A -= J[:size, size:] @ splu(J[size:, size:]).solve(J[size:, :size].toarray())
        transition = expm(A * span * spans) @ transition
    return transition


def quick(pieces: Pieces, size: int, span: float, steps: int) -> np.ndarray:
    """Alexander's L-stable method of second order, with this many steps a span: one step's matrix, raised to a power.

    Modes that die within a span cost nothing, where `exact` needs a squaring for each doubling of their speed.
    """
    identity = np.eye(pieces[0][0].shape[0], size, order="F")
    moving = sparse.csc_array((np.ones(size), (np.arange(size),) * 2), shape=pieces[0][0].shape)
    transition = None
    for J, spans in pieces:
        W = splu(moving - _GAMMA * span / steps * J).solve(identity)[:size]
        W[np.abs(W) < _NEGLIGIBLE] = 0
        second_stage = (1 / _GAMMA - 1) * W
        second_stage[np.diag_indices(size)] -= 1 / _GAMMA - 2
        piece = np.linalg.matrix_power(second_stage @ W, steps * spans)
        transition = piece if transition is None else piece @ transition
    assert transition is not None
    return transition


def steps_needed(pieces: Pieces, span: float, truth: np.ndarray) -> int:
    """The fewest with which `quick` is within its tolerance of `truth`, which is what `exact` gives."""
    allowed = _TOLERANCE * np.linalg.norm(truth, np.inf)
    for steps in _STEP_COUNTS:
        if np.linalg.norm(quick(pieces, len(truth), span, steps) - truth, np.inf) <= allowed:
            break
    return steps
