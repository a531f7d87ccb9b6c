"""What the sensors y = C x can tell of the states of der(x) = A x.

The matrix [C; C A; C A^2; ...] is never formed: its rows are so nearly parallel that its rank means little beyond a few
states. Three sound tests each take what the one before left: paths in the graph of A, the orthogonal staircase form,
and the Popov-Belevitch-Hautus (PBH) test at each eigenvalue.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from pyest.analysis.linearisation import ROUNDING

SEEN, AT_ROUNDING, UNSEEN = "seen", "rounding level", "unseen"
OBSERVABLE, DETECTABLE, UNDETECTABLE, UNDECIDED = "observable", "detectable", "not detectable", "undecided"
CLEAR = 100  # a margin must be this many tolerances before it is believed
_SWEEPS = 20


@dataclass(frozen=True)
class Mode:
    """`margin` is the PBH test's, with A and each row of C at norm 1. `mostly` is the place of its largest state."""

    eigenvalue: complex
    margin: float
    status: str
    decays: bool
    mostly: int


@dataclass(frozen=True, eq=False)
class Observability:
    """`hidden` has orthonormal columns: the directions in which the state can be wrong with no sensor showing it."""

    modes: list[Mode]
    hidden: np.ndarray
    tolerance: float

    @property
    def rank(self) -> int:
        return len(self.hidden) - self.hidden.shape[1]

    @property
    def sure_rank(self) -> int:
        """Without the modes that are seen only at rounding level."""
        return len(self.having(SEEN))

    @property
    def verdict(self) -> str:
        """Detectable: whatever may be unseen dies out by itself, which is all that a filter needs to converge."""
        lasting = {mode.status for mode in self.modes if not mode.decays}
        if self.sure_rank == len(self.modes):
            return OBSERVABLE
        return UNDETECTABLE if UNSEEN in lasting else UNDECIDED if AT_ROUNDING in lasting else DETECTABLE

    @property
    def unseen_shares(self) -> np.ndarray:
        """For each state: 0 if the readings determine it, 1 if they ignore it, else it is seen only in a mix."""
        shares = np.square(self.hidden).sum(axis=1)
        return np.where(shares < self.tolerance, 0.0, np.where(shares > 1 - CLEAR * self.tolerance, 1.0, shares))

    def having(self, status: str) -> list[Mode]:
        return [mode for mode in self.modes if mode.status == status]

    def directions(self) -> list[tuple[int, np.ndarray]]:
        """A basis of `hidden` to read: each vector is 1 in one state, given by its place, where the others are 0."""
        if not self.hidden.size:
            return []
        leaders = np.sort(linalg.qr(self.hidden.T, mode="r", pivoting=True)[1][: self.hidden.shape[1]])
        vectors = np.linalg.solve(self.hidden[leaders].T, self.hidden.T)
        vectors[np.abs(vectors) < np.sqrt(self.tolerance)] = 0
        return list(zip(leaders.tolist(), vectors, strict=True))


def observability(A: np.ndarray, C: np.ndarray, precision: float = ROUNDING) -> Observability:
    """The states must be scaled to like sizes. The units of time and of the sensors do not matter."""
    speed, lengths = np.linalg.norm(A, 2) or 1.0, np.linalg.norm(C, axis=1)
    A, C = A / speed, C[lengths > 0] / lengths[lengths > 0, None]
    tolerance = (len(A) + len(C)) * precision

    reached = _reaches_a_sensor(A, C)
    seen, hidden = np.eye(len(A))[:, reached], np.eye(len(A))[:, ~reached]
    lost = _staircase(seen.T @ A @ seen, C @ seen, tolerance)
    while True:
        if lost.size:
            seen, hidden = seen @ linalg.null_space(lost.T), np.hstack([hidden, seen @ lost])
        eigenvalues, margins, vectors = _pbh(seen.T @ A @ seen, C @ seen)
        # Rounding can carry the staircase past a hidden mode. It is taken out only if the rest stand clear of it.
        failed = margins <= CLEAR * tolerance
        if not failed.any() or margins[failed].max() > tolerance:
            break
        lost = _real_span(vectors[:, margins.argmin()], eigenvalues[margins.argmin()], tolerance)

    def mode(eigenvalue: complex, margin: float, status: str, vector: np.ndarray) -> Mode:
        decays = bool(eigenvalue.real < -tolerance)
        return Mode(complex(eigenvalue * speed), float(margin), status, decays, int(np.abs(vector).argmax()))

    modes = [
        mode(eigenvalue, margin, SEEN if margin > CLEAR * tolerance else AT_ROUNDING, vector)
        for eigenvalue, margin, vector in zip(eigenvalues, margins, (seen @ vectors).T, strict=True)
    ]
    eigenvalues, vectors = np.linalg.eig(hidden.T @ A @ hidden)
    modes += [mode(value, 0.0, UNSEEN, vector) for value, vector in zip(eigenvalues, (hidden @ vectors).T, strict=True)]
    return Observability(sorted(modes, key=lambda each: -each.eigenvalue.real), hidden, tolerance)


def _reaches_a_sensor(A: np.ndarray, C: np.ndarray) -> np.ndarray:
    reached = newly = np.asarray(C.any(axis=0))
    while newly.any():
        newly = A[newly].any(axis=0) & ~reached
        reached = reached | newly
    return reached


def _staircase(A: np.ndarray, C: np.ndarray, tolerance: float) -> np.ndarray:
    """The directions left when A, applied to what is seen so far, adds nothing more."""
    known, block = np.zeros((0, len(A))), C
    while block.size and len(known) < len(A):
        for _ in range(2):  # once leaves a small remainder far from orthogonal
            block = block - block @ known.T @ known
        _, sizes, rows = linalg.svd(block, full_matrices=False, lapack_driver="gesvd")
        fresh = rows[sizes > tolerance][: len(A) - len(known)]
        fresh = np.linalg.qr((fresh - fresh @ known.T @ known).T)[0].T
        known, block = np.vstack([known, fresh]), fresh @ A
    return linalg.null_space(known) if 0 < len(known) < len(A) else np.eye(len(A))[:, len(known) :]


def _pbh(A: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each eigenvalue s, with the least singular value of [A - s I; C] and its vector.

    In Schur form the top is triangular, so each costs a QR update and a few solves, where an SVD would cost n^3.
    """
    size = len(A)
    margins, vectors = np.zeros(size), np.zeros((size, size), complex)
    if not size:
        return np.zeros(0, complex), margins, vectors
    T, Z = linalg.rsf2csf(*linalg.schur(A))
    eigenvalues, below, diagonal = T.diagonal(), C @ Z, np.diag_indices(size)
    start = np.exp(1j * np.arange(size) ** 2)  # has a part along any vector that a model is likely to have
    for i, eigenvalue in enumerate(eigenvalues):
        shifted = np.array(T, order="F")
        shifted[diagonal] -= eigenvalue
        R = lapack.ztpqrt(0, min(size, 16), shifted, below, overwrite_a=True)[0]
        R[diagonal] = np.where(np.abs(R.diagonal()) < ROUNDING**2, ROUNDING**2, R.diagonal())
        vector, margin = start, np.inf
        for _ in range(_SWEEPS):
            left = lapack.ztrtrs(R, vector, trans=2)[0]
            vector = lapack.ztrtrs(R, left / linalg.norm(left, check_finite=False))[0]
            before, margin = margin, 1 / linalg.norm(vector, check_finite=False)
            vector *= margin
            if not margin < 0.999 * before:
                break
        margins[i], vectors[:, i] = margin, vector
    return eigenvalues, margins, Z @ vectors


def _real_span(vector: np.ndarray, eigenvalue: complex, tolerance: float) -> np.ndarray:
    """A complex mode is hidden together with its conjugate."""
    basis, sizes, _ = np.linalg.svd(np.column_stack([vector.real, vector.imag]), full_matrices=False)
    return basis[:, : 2 if abs(eigenvalue.imag) > tolerance and sizes[-1] > np.sqrt(tolerance) else 1]
