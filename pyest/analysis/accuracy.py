"""How well a Kalman filter would know chosen signals with a set of sensors, near one point."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from pyest.analysis.linearisation import Linearisation

_MOST_GROWTH = 1e4  # of an unstable mode within one doubled step; beyond it, digits are lost
_NEGLIGIBLE = 1e-30  # products of smaller numbers soon become subnormal, and then take many times as long


class Accuracy:
    """The covariance of x(k|k) at the last of so many `samples`, as the Riccati equation gives it.

    first, shocks: each state's deviation at the start, and that of its process noise, in its own unit.
    kept: the share of each state that outlasts a sample, apart from A; below 1 for the error in an input.
    noise: the deviation of each possible sensor.
    """

    def __init__(
        self,
        linear: Linearisation,
        targets: Sequence[str],
        noise: Mapping[str, float],
        *,
        dt: float,
        samples: int,
        first: np.ndarray,
        shocks: np.ndarray,
        kept: np.ndarray | float = 1.0,
    ) -> None:
        self.targets, self._samples, self._linear = list(targets), samples, linear
        self._rows = {name: linear.rows[name] / std for name, std in noise.items()}
        self._T = linear.C(targets)
        self._known: dict[frozenset[str], np.ndarray] = {}
        with np.errstate(all="ignore"):
            self._F = np.reshape(kept, (-1, 1)) * expm(linear.A * dt)
        self._first, self._Q = (np.diag(np.square(each / linear.scale)) for each in (first, shocks))

    def deviations(self, sensors: Sequence[str]) -> np.ndarray:
        """Infinite if an unseen mode outgrows floating point."""
        if (key := frozenset(sensors)) not in self._known:
            variances = np.einsum("ij,ij->i", self._T @ self._covariance(sensors), self._T)
            self._known[key] = np.sqrt(np.where(np.isfinite(variances), variances.clip(0), np.inf))
        return self._known[key]

    def error(self, deviations: np.ndarray) -> float:
        """The RMS over the targets of each one's deviation as a share of the open loop's."""
        shares = np.ones(len(deviations))
        known = np.isfinite(deviations) & (self._yardstick > 0)
        shares[known] = deviations[known] / self._yardstick[known]
        return float(np.sqrt(np.mean(np.square(shares))))

    def promising(self, chosen: Sequence[str], others: Sequence[str], count: int) -> list[str]:
        """Those whose one reading would add most to the chosen sensors. It takes one Riccati solution for all."""
        P, C = np.nan_to_num(self._covariance(chosen)), np.array([self._rows[name] for name in others])
        with np.errstate(all="ignore"):
            shared = self._T @ P @ C.T / np.where(self._yardstick > 0, self._yardstick, np.inf)[:, None]
            gains = np.square(shared).sum(axis=0) / (1 + np.einsum("ij,ij->i", C @ P, C))
        return [others[i] for i in np.argsort(-gains, kind="stable")[:count]]

    @cached_property
    def _yardstick(self) -> np.ndarray:
        """The open loop's deviations, capped, since an unstable plant's have no limit."""
        open_loop, sizes = self.deviations(()), np.linalg.norm(self._T, axis=1)
        return np.where(open_loop > self._linear.precision * sizes, open_loop.clip(max=_MOST_GROWTH * sizes), 0.0)

    def _covariance(self, sensors: Sequence[str]) -> np.ndarray:
        """By doubling: two steps of P -> H + F P (I + G P)^-1 F' are one step of the same form."""
        identity = np.eye(len(self._F))
        C = np.array([self._rows[name] for name in sensors]).reshape(len(sensors), len(identity))
        F, G, H, P, left = self._F, C.T @ C, self._Q, self._first, self._samples - 1
        with np.errstate(all="ignore"):
            try:
                while left and np.isfinite(P).all():
                    F = np.where(np.abs(F) < _NEGLIGIBLE, 0, F)
                    if left % 2 or np.abs(F).max() > _MOST_GROWTH:
                        P, left = H + F @ np.linalg.solve(identity + P @ G, P) @ F.T, left - 1
                    else:
                        WF, WH = np.hsplit(np.linalg.solve(identity + H @ G, np.hstack([F, H])), 2)
                        F, G, H, left = F @ WF, G + F.T @ G @ WF, H + F @ WH @ F.T, left // 2
                return np.linalg.solve(identity + P @ C.T @ C, P)
            except np.linalg.LinAlgError:
                return np.full_like(P, np.inf)
