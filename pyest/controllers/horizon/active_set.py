"""A program's quadratic model, solved in a time that grows linearly with its stages."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbsv

from pyest.controllers.horizon.program import Program
from pyest.controllers.horizon.stage import Terms

_FREE = 1e30  # the give of a row that is not pinned
_DAMPING = 1e-11  # on the step of each variable, which settles those that the cost does not
_UNNOTICED = 1e-9  # how far a row may pass its bound
_BOLD_PASSES = 40
_PASSES_A_ROW = 3


class Step(NamedTuple):
    z: np.ndarray
    costates: np.ndarray
    rows: np.ndarray  # as the step will leave them, to first order


class ActiveSet:
    """Pins rows to their bounds, and finds which to pin by a dual active-set method.

    Each pass solves the optimality conditions, which form a band matrix. A bound can only push, so the first passes
    drop every pin that pulls. That is quick but may cycle, so later passes drop only what never worsens the dual cost.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        free = program.size - program.fixed
        self._bounded = np.isfinite(program.low) | np.isfinite(program.high)
        self._low, self._high, self._give = (part[self._bounded] for part in (program.low, program.high, program.give))
        self._equal = self._low == self._high

        # The unknowns are the free variables, the costates, and a force for each bounded row. -1 stands for none.
        variables = np.maximum(program.index - program.fixed, -1)
        costates = free + np.arange(program.states.size).reshape(program.states.shape)
        forces = np.full(program.low.shape, -1)
        forces[self._bounded] = free + costates.size + np.arange(self._low.size)
        self._size = size = free + costates.size + self._low.size
        self._parts = slice(free), slice(free, free + costates.size), slice(free + costates.size, size)

        row, column, source = _entries(program, variables, costates, forces)
        # In this order, stage by stage, no entry is further from the diagonal than a stage is long.
        inputs, states = program.inputs - program.fixed, program.states - program.fixed
        order = np.hstack([inputs, forces[:, : program.limits.start], costates, states, forces[:, program.limits]])
        self._order = order[order >= 0]
        self._place = place = np.argsort(self._order)
        self._width = width = int(np.abs(place[row] - place[column]).max(initial=0))
        # LAPACK's band storage, with room for the fill.
        self._height = 3 * width + 1
        self._source, self._slots = source, place[column] * self._height + 2 * width + place[row] - place[column]
        self._diagonal = place * self._height + 2 * width
        self._band = np.zeros(size * self._height)

    def solve(self, terms: Terms, side: np.ndarray) -> Step | None:
        """The best step, or None if it is not found. `side` is the guess of the pins, and is brought up to date."""
        program, (variables, costates, forces) = self._program, self._parts
        values, right = terms.matrices.take(self._source), np.empty(self._size)
        right[variables] = -np.bincount(program.index.ravel(), terms.gradient.ravel())[program.fixed :]
        right[costates] = -terms.defect.ravel()
        rows = terms.rows[self._bounded]
        low, high = self._low - rows, self._high - rows

        pins, force = np.where(self._equal, 1.0, side[self._bounded]), np.zeros(rows.size)
        pins[np.isinf(np.where(pins > 0, high, low))] = 0
        for attempt in range(2 * _BOLD_PASSES + _PASSES_A_ROW * rows.size):
            give = np.where(pins, self._give, _FREE)
            right[forces] = np.where(pins > 0, high, np.where(pins < 0, low, 0))
            found = self._solve_pinned(values, give, right)
            if found is None:
                return None
            wanted = pins * found[forces]
            pulling = (wanted < 0) & ~self._equal
            if pulling.any() and attempt < _BOLD_PASSES:
                pins[pulling] = force[:] = 0
                continue
            if pulling.any():
                # Move the forces toward those wanted, until the first of them vanishes.
                share = np.where(pulling, force / (force - wanted), np.inf)
                force = np.maximum(force + share.min() * (wanted - force), 0)
                released = share == share.min()
                pins[released] = force[released] = 0
                continue
            force, moved = wanted, right[forces] + give * found[forces]
            broken = ((moved > high + _UNNOTICED).astype(float) - (moved < low - _UNNOTICED)) * (pins == 0)
            if not broken.any():
                side[self._bounded], after = pins, terms.rows.copy()
                after[self._bounded] += moved
                return Step(found[variables], found[costates].reshape(program.states.shape), after)
            pins += broken
        return None

    def _solve_pinned(self, values: np.ndarray, give: np.ndarray, right: np.ndarray) -> np.ndarray | None:
        band, (variables, _, forces) = self._band, self._parts
        band.fill(0)
        np.add.at(band, self._slots, values)
        band[self._diagonal[variables]] += _DAMPING
        band[self._diagonal[forces]] = -give
        matrix = band.reshape(self._size, self._height).T
        *_, found, singular = dgbsv(self._width, self._width, matrix, right[self._order], True, True)
        return None if singular or not np.isfinite(found.sum()) else found[self._place]


def _entries(program: Program, variables: np.ndarray, costates: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The row and the column of each entry of the optimality conditions, and its place in `Terms.matrices`."""
    places = np.arange(program.terms.matrices.size).reshape(program.terms.matrices.shape)
    entries: list[np.ndarray] = []
    first = 0
    for sparsity, owners in zip(program.stage.sparsities, (variables, costates, forces), strict=True):
        rows, columns = (np.array(part, dtype=int) for part in sparsity.get_triplet())
        block = np.array([owners[:, rows], variables[:, columns], places[:, first : first + rows.size]]).reshape(3, -1)
        entries += [block] if owners is variables else [block, block[[1, 0, 2]]]
        first += rows.size
    joined = np.hstack(entries)
    return joined[:, (joined >= 0).all(axis=0)]
