"""Multiple shooting: the log in short windows, each simulated from a state of its own.

A small error in a parameter then stays small, where over a long, oscillating or unstable record it would grow.
"""

import numpy as np

from pyest.fitting.objective import Objective
from pyest.fitting.passes import Start
from pyest.models.model import names_of

_READINGS_A_STATE = 6  # in a window
_MOST_WINDOWS = 400
_JOINS = (0.1, 1.0, 10.0)  # the weight of a mismatch between windows, as it is tightened
_ITERATIONS = 15


def shoot(objective: Objective, point: np.ndarray, sensors: list[str]) -> np.ndarray | None:
    """A point to start from, by least squares on the errors and the windows' mismatches; None if that fails."""
    shooting = _Shooting(objective, point, sensors)
    if not shooting.nodes.size:
        return None
    unknowns = shooting.guess
    with np.errstate(all="ignore"):
        for join in _JOINS:
            unknowns = shooting.solve(unknowns, join)
    return unknowns[: len(point)] if np.any(unknowns != shooting.guess) else None


class _Shooting:
    """The unknowns are the point, then the state at each node over its spread."""

    def __init__(self, objective: Objective, point: np.ndarray, sensors: list[str]) -> None:
        self._objective, self._size, self._count = objective, len(point), len(objective.noisy)
        steps, model, read = objective.steps, objective.model, np.unique(objective.step)
        every = max(_READINGS_A_STATE * self._count, len(read) // _MOST_WINDOWS, 1)
        self.nodes = np.setdiff1d(read[every::every] if self._count else read[:0], steps.firsts)
        self._starts = np.union1d(self.nodes, steps.firsts)
        self._is_node = np.isin(self._starts, self.nodes)
        self._window = np.searchsorted(self._starts, objective.step, side="right") - 1
        self._noise = np.sqrt(
            objective.scatter(steps.readings[objective.is_read] - _means(steps.readings)[objective.sensor])
        )

        # A measured state starts at its reading. The others get theirs from the window before, in a few sweeps.
        moving = model.estimated[: self._count]
        self._spread = np.ones(self._count)
        columns = {model.aliases.get(name, name): column for column, name in enumerate(sensors)}
        measured = np.full((len(self.nodes), self._count), np.nan)
        for i, name in enumerate(names_of(moving)):
            if name in columns and (seen := np.flatnonzero(objective.is_read[:, columns[name]])).size:
                measured[:, i] = np.interp(self.nodes, seen, steps.readings[seen, columns[name]])
        states = np.where(np.isnan(measured), objective.start(point).values[0, : self._count], measured)
        for _ in range(3 if self.nodes.size else 0):
            ends = self._simulate(np.append(point, states))[1]
            states = np.where(np.isnan(measured) & np.isfinite(ends), ends, states)
        scales = np.array([variable.scale for variable in moving])
        self._spread = np.maximum(states.std(axis=0), 1e-3 * scales) if self.nodes.size else scales
        self.guess = np.append(point, states / self._spread)
        bounds = np.tile(objective.start(point).bounds / self._spread, len(self.nodes))
        likelihood = objective.simulation
        self._limits = np.append(likelihood.lower, bounds[0]), np.append(likelihood.upper, bounds[1])

    def solve(self, unknowns: np.ndarray, join: float) -> np.ndarray:
        """Levenberg and Marquardt's method on the sparse normal equations."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        damping, r = 1e-3, self._residuals(unknowns, join)
        for _ in range(_ITERATIONS if np.isfinite(r).all() else 0):
            J = self._jacobian(unknowns, join, r)
            H, slope = (J.T @ J).tocsc(), J.T @ r
            diagonal = sparse.diags_array(np.maximum(H.diagonal(), 1e-6))
            while damping < 1e6:
                move = -spsolve((H + damping * diagonal).tocsc(), slope, permc_spec="MMD_AT_PLUS_A")
                move /= max(1, np.max(np.abs(move[: self._size]) / self._objective.simulation.reach, initial=0))
                trial = np.clip(unknowns + move, *self._limits)
                if (after := self._residuals(trial, join)) @ after < r @ r:
                    break
                damping *= 10
            else:
                break
            gain, unknowns, r, damping = 1 - (after @ after) / (r @ r), trial, after, damping / 10
            if gain < 1e-3:
                break
        return unknowns

    def _simulate(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The errors, and the state at which the window before each node ends."""
        point, first = unknowns[: self._size], self._objective.start(unknowns[: self._size])
        values = first.values[np.searchsorted(first.steps, self._starts, side="right") - 1]
        values[self._is_node, : self._count] = unknowns[self._size :].reshape(-1, self._count) * self._spread
        errors, states, _ = self._objective.simulate(point, Start(self._starts, values, first.bounds))
        return errors, states[self.nodes - 1]

    def _residuals(self, unknowns: np.ndarray, join: float) -> np.ndarray:
        errors, ends = self._simulate(unknowns)
        mismatch = (ends / self._spread).ravel() - unknowns[self._size :]
        beliefs = 1e-2 * self._objective.simulation.pull * unknowns[: self._size]
        return np.concatenate([errors / self._noise[self._objective.sensor], join * mismatch, beliefs])

    def _jacobian(self, unknowns: np.ndarray, join: float, r: np.ndarray):  # type: ignore[no-untyped-def]
        """A node reaches only its own window, so one pass gives the slopes of one state at all nodes."""
        from scipy import sparse

        n, size, step, readings = self._count, self._size, 100 * self._objective.simulation.step, len(self._window)

        def slopes(chosen: int | slice) -> np.ndarray:
            moved = unknowns.copy()
            moved[chosen] += step
            return np.nan_to_num((self._residuals(moved, join) - r) / step, posinf=0, neginf=0)

        node_of = np.where(self._is_node, np.cumsum(self._is_node) - 1, -1)  # of each window
        owners = np.append(node_of[self._window], np.repeat(node_of[np.flatnonzero(self._is_node) - 1], n))
        rows, states = np.flatnonzero(owners >= 0), len(unknowns) - size
        own = sparse.coo_array(
            (np.full(states, -join), (readings + np.arange(states), np.arange(states))), (len(r), states)
        )
        for i in range(n):
            values = slopes(slice(size + i, None, n))
            values[readings + i : readings + states : n] += join
            own += sparse.coo_array((values[rows], (rows, owners[rows] * n + i)), own.shape)
        dense = np.reshape([slopes(i) for i in range(size)], (size, len(r))).T
        return sparse.hstack([sparse.csr_array(dense), own], format="csr")


def _means(readings: np.ndarray) -> np.ndarray:
    return np.nansum(readings, axis=0) / np.maximum((~np.isnan(readings)).sum(axis=0), 1)
