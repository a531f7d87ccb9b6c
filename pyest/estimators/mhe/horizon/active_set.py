"""Least squares over a linearised window, within bounds."""

import casadi as ca
import numpy as np

from pyest.estimators.mhe.horizon.smoother import LinearWindow, Smoother

# A pin's variance, over that of its state. It keeps pins that repeat one another, as on a constant, solvable.
_GIVE = 1e-11
_MOST_PASSES = 300


class ActiveSet:
    """Pins states to their bounds with all but exact readings, and finds which to pin by a dual active-set method.

    Each pass is one run of the smoother, may add or drop many pins, and never worsens the dual cost.
    """

    def __init__(self, A: ca.Sparsity, H: ca.Sparsity, bounded: np.ndarray, stages: int, compile: bool) -> None:
        self._bounded, self._sensors = bounded, H.size1()
        pins = ca.Sparsity.triplet(bounded.size, A.size1(), list(range(bounded.size)), bounded.tolist())
        rows = ca.vertcat(H, pins)
        self._smoother = Smoother(A, rows, stages, compile)
        self._of_sensors = np.flatnonzero(np.array(rows.row(), dtype=int) < self._sensors)
        self._smoother.given.H[:] = 1

    def solve(
        self,
        window: LinearWindow,
        low: np.ndarray,
        high: np.ndarray,
        guess: np.ndarray,
        variance: np.ndarray,
        slack: np.ndarray,
    ) -> np.ndarray | None:
        """The best step from `low` to `high`, or None if it is not found. A bound that cannot hold is left broken.

        `guess` is 1 where a state is thought to rest on its lower bound, -1 on its upper, and else 0. `variance` is
        that of each state without bounds, and `slack` how far a bound may be broken unnoticed.
        """
        low, high, side, variance, slack = (part[:, self._bounded] for part in (low, high, guess, variance, slack))
        self._pose(window, _GIVE * (variance + slack**2))
        pins, force = self._smoother.given.y[:, self._sensors :], np.zeros(side.shape)
        for _ in range(_MOST_PASSES):
            pins[:] = np.where(side > 0, low, np.where(side < 0, high, np.nan))
            found = self._smoother()
            wanted = side * found.pull[:, self._sensors :]
            pulling = wanted < 0
            if pulling.any():
                # A bound can only push. Move the forces toward those wanted, until the first of them vanishes.
                share = np.full(side.shape, np.inf)
                share[pulling] = force[pulling] / (force - wanted)[pulling]
                force = np.maximum(force + share.min() * (wanted - force), 0)
                released = share == share.min()
                side[released] = force[released] = 0
                continue
            force, step = wanted, found.step[:, self._bounded]
            broken = ((step < low - slack).astype(float) - (step > high + slack)) * (side == 0)
            if not broken.any():
                return found.step
            side += broken
        return None

    def _pose(self, window: LinearWindow, give: np.ndarray) -> None:
        given, m = self._smoother.given, self._sensors
        for own, part in zip(given[:5], window, strict=False):
            own[:] = part
        given.H[:, self._of_sensors] = window.H
        given.y[:, :m], given.expected[:, :m] = window.y, window.expected
        given.sensor_variance[:, :m], given.sensor_variance[:, m:] = window.sensor_variance, give
