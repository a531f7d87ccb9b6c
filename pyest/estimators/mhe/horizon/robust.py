"""Noise whose density is found along with the states, by taking turns between the states and a mixture's weights."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pyest.estimators.mhe.horizon.fit import FITTED, NOTHING_NEW, Fit
from pyest.estimators.mhe.horizon.formulation import IPOPT_OPTIONS
from pyest.estimators.mhe.horizon.mixture_weights import by_likelihood, by_logdet, by_moments, moments_of
from pyest.ocp.problem import Status

Side = Literal["sensors", "process"]
Cost = Literal["moment", "logdet", "mixture"]

_FARTHEST = 1e6  # deviations; a residual beyond it moves no weight further, and its powers might overflow
_MOST_TURNS = 500
_SHORTEST_STEP, _LONGEST_STEP = 0.02, 100  # as shares of a whole step
_CREEPING, _ALIGNED = 0.5, 0.99  # the ratio of successive steps, and the squared cosine between them


class FittedMixtures:
    """Each channel of one side is a mixture of its stated noise, the core, and of copies shifted to the perimeter.

    The problem's residuals are in stated deviations, so a mixture only moves their targets and softens them. The
    window's own signals are the cores' weights.
    """

    def __init__(self, side: Side, cost: Cost, perimeter: Sequence[float]) -> None:
        self._on_sensors, self._cost = side == "sensors", cost
        self._centres = np.array([0, *perimeter], dtype=float)

    def correct(self, fit: Fit) -> int:
        """As `Fit.correct`, with one step of the solver in each turn."""
        if not fit.read():
            return NOTHING_NEW
        fit.pose()
        ocp, solver = fit.ocp, fit.solver
        point, tolerance = ocp.point[: ocp.nodes, : ocp.variables], ocp.tolerance[1 : ocp.nodes, ocp.x]
        # The problem need not be convex. Equal weights favour no component, and let a recovered sensor come back.
        weights = np.full((fit.window.own.size, self._centres.size), 1 / self._centres.size)
        self._assume(fit, *moments_of(weights, self._centres))
        is_finite = solver.linearise()
        fit.gauge()
        base, step, share = point.copy(), None, 1.0
        for _ in range(_MOST_TURNS):
            if is_finite:
                weights = weights if step is None else self._revise(fit, weights)
                fit.gauge_anew()
                base = point.copy()
                if (status := solver.iterate()) and (solver.library or not solver.solve_by_ipopt(IPOPT_OPTIONS)):
                    return status
                before, step = step, point - base
                if before is not None:
                    now = step[1:, ocp.x] / tolerance
                    if np.abs(now).max() <= 1:
                        return FITTED if fit.accept() else Status.NO_VALUE
                    share = _relaxation(share, before[1:, ocp.x] / tolerance, now)
            elif step is None or (share := share / 4) < _SHORTEST_STEP:
                return Status.NO_VALUE
            point[:] = base + share * step
            is_finite = solver.linearise()
        return Status.UNSETTLED

    def _revise(self, fit: Fit, weights: np.ndarray) -> np.ndarray:
        """The best weights for the residuals along the path that has just been linearised."""
        window, ocp, last = fit.window, fit.ocp, fit.window.last
        if self._on_sensors:
            residuals = np.where(np.isfinite(window.y[: last + 1]), -ocp.observed[1 : last + 2, :, -1], np.nan)
        else:
            noise = ocp.node.x[2 : last + 2] - ocp.transitions[1 : last + 1, :, -1] - window.drift[:last]
            residuals = np.vstack([noise / np.sqrt(window.process_variance[:last]), np.full(len(weights), np.nan)])
        seen = np.isfinite(residuals)
        residuals = np.where(seen, residuals, 0).clip(-_FARTHEST, _FARTHEST)
        counts = seen.sum(axis=0)

        if self._cost == "mixture":
            weights, centres = by_likelihood(residuals, seen, weights, self._centres)
        else:
            mean = residuals.sum(axis=0) / np.maximum(counts, 1)
            spread = ((residuals - mean) ** 2 * seen).sum(axis=0) / np.maximum(counts, 1)
            weights = (by_moments if self._cost == "moment" else by_logdet)(mean, spread, self._centres)
        weights[counts == 0] = self._centres == 0
        window.own[:] = weights[:, 0]
        offset, inflation = moments_of(weights, self._centres)
        if not self._on_sensors:
            window.offset[:], window.inflation[:] = offset, inflation
        self._assume(fit, *((centres, 1.0) if self._cost == "mixture" else (offset, inflation)))
        return weights

    def _assume(self, fit: Fit, offset: np.ndarray, inflation: np.ndarray | float) -> None:
        ocp = fit.ocp
        rows = np.s_[1 : ocp.nodes, ocp.outputs if self._on_sensors else ocp.w]
        ocp.low[rows] = ocp.high[rows] = -offset if self._on_sensors else offset
        ocp.stiffness[rows] = inflation**-0.5


def _relaxation(share: float, before: np.ndarray, now: np.ndarray) -> float:
    """How much of a step to take, given the step before and the share that was taken of it.

    Aitken's rule damps steps that swing to and fro, and leaps ahead of those that creep along one line.
    """
    if share > 1:
        return 1.0
    before, now = before.ravel(), now.ravel()
    old, both, new = float(before @ before), float(before @ now), float(now @ now)
    if share == 1 and both > _CREEPING * old and both * both > _ALIGNED * old * new:
        return old / max(old - both, old / _LONGEST_STEP)
    if both >= old:
        return min(1.0, 2 * share)
    return min(1.0, max(_SHORTEST_STEP, share * (old - both) / (old - 2 * both + new)))
