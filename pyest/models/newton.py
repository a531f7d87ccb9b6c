"""Nonlinear equations by a bounded, damped Newton method, as a CasADi function that can become C.

The equations are sorted into their smallest blocks. A step counts as progress if the next Newton step, with the same
Jacobian, is shorter (Deuflhard's natural monotonicity test), so the residuals need no scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import casadi as ca
import numpy as np

from pyest.models.variable import Variable
from pyest.symbolic import called, is_finite, while_loop

_TOLERANCE = 1e-9  # on a step, relative to the unknown itself
_LEAST_SIZE = 1e-10  # of an unknown's scale: below it, the tolerance is absolute
_NOISE = 1e-8  # a step this small beside the scale, which no damping improves on, is rounding error
_TO_BOUND = 0.99  # of the way, at most, since a law often has its pole there
_KINK = 1e-7  # a move this small is taken even uphill, which carries the iteration over a kink
_NUDGE = 1e-3  # of the scale, off a point where the Jacobian is singular
_NEARBY = 1e-5  # of the scale: an equation whose slopes grow tenfold within it counts as singular
_ITERATIONS = 128  # from one starting point
_RESTARTS = (1.0, -1.0, 1e3, -1e3)  # further starting points, in sizes of the guess away from it
_LARGEST_INVERTED = 3  # by cofactors, which need no pivot
_SEARCHING, _SOLVED, _FAILED = 0, 1, 2


@dataclass(frozen=True)
class Unknowns:
    """Columns of one length. The guess and the bounds may be expressions of what is known."""

    symbols: ca.SX
    guess: ca.SX
    lower: ca.SX
    upper: ca.SX
    scale: ca.SX

    @classmethod
    def described_by(cls, symbols: ca.SX, variables: Sequence[Variable]) -> Self:
        columns = ([getattr(v, attribute) for v in variables] for attribute in ("start", "min", "max", "scale"))
        return cls(symbols, *map(ca.SX, columns))

    def part(self, indices: list[int]) -> Self:
        return type(self)(*(column[indices] for column in vars(self).values()))


def root_function(residual: ca.SX, unknowns: Unknowns, known: Sequence[ca.SX]) -> ca.Function:
    """known -> the unknowns at which the residual is zero, or NaN. First and second derivatives are exact.

    The root is sought within the bounds. Only if there is none, and the search ends against a bound, does it go on
    beyond: an estimate that is a little out of range then still has a value, on the same branch.
    """
    arguments = [ca.MX.sym(f"known{i}", symbols.numel()) for i, symbols in enumerate(known)]
    given, values = ca.vertcat(*known), ca.vertcat(*arguments)
    order: list[int] = []
    for level in _levels(residual, unknowns.symbols):
        columns = [column for _, block in level for column in block]
        blocks = [_Block(residual[rows], unknowns.part(block)) for rows, block in level]
        values = ca.vertcat(values, _solve_level(blocks, given, values))
        given, order = ca.vertcat(given, unknowns.symbols[columns]), order + columns
    return ca.Function("root", arguments, [values[(values.numel() - len(order) + np.argsort(order)).tolist()]])


def _levels(residual: ca.SX, symbols: ca.SX) -> list[list[tuple[list[int], list[int]]]]:
    """The rows and columns of each block. Those of one level need only earlier levels, and share one loop."""
    if _is_linear(residual, symbols):
        return [[(list(range(symbols.numel())),) * 2]]
    pattern = ca.jacobian_sparsity(residual, symbols)
    count, rows, columns, row_starts, column_starts, *_ = pattern.btf()
    needs, depth = ca.DM(pattern, 1).sparse().tocsr(), np.full(symbols.numel(), -1)
    levels: dict[int, list[tuple[list[int], list[int]]]] = {}
    for k in range(count):
        own_rows, own = rows[row_starts[k] : row_starts[k + 1]], columns[column_starts[k] : column_starts[k + 1]]
        depth[own] = level = 1 + depth[needs[own_rows].indices].max(initial=-1)
        levels.setdefault(level, []).append((own_rows, own))
    return list(levels.values())


def _is_linear(residual: ca.SX, symbols: ca.SX) -> bool:
    return not ca.depends_on(ca.vec(ca.jacobian(residual, symbols)), symbols)


class _Block:
    """Equations that must be solved together, linearised at their own symbols."""

    def __init__(self, residual: ca.SX, unknowns: Unknowns) -> None:
        self.residual, self.unknowns, self.z = residual, unknowns, unknowns.symbols
        self.weight = ca.fabs(self.z) + unknowns.scale
        slopes = ca.jacobian(residual, self.z) @ ca.diag(self.weight)
        self.row_weight = ca.densify(ca.sum2(ca.fabs(slopes)))
        self.matrix = ca.diag(1 / self.row_weight) @ slopes
        self.step = self._step_for(residual)
        self.is_regular = is_finite(ca.norm_1(self.step))
        self.lower, self.upper = unknowns.lower, unknowns.upper
        self._is_linear = _is_linear(residual, self.z)
        if self._is_linear:  # there is one root, wherever it lies
            self.lower, self.upper = -np.inf, np.inf
        self.guess = ca.fmin(ca.fmax(unknowns.guess, self.lower), self.upper)
        self.counters = ca.SX.sym("counters", 4)  # the status, the damping, the iteration and the attempt
        self.stop = ca.SX.sym("stop", self.z.numel())  # where the first attempt ended

    @property
    def memory(self) -> ca.SX:
        return ca.vertcat(self.counters, self.z, self.stop)

    @property
    def first_memory(self) -> ca.SX:
        return ca.vertcat(_SEARCHING, 1, 0, 0, self.guess, self.guess)

    def iterated(self) -> ca.SX:
        """The memory after one trial step."""
        z, step, weight, scale = self.z, self.step, self.weight, self.unknowns.scale
        status, damping, iteration, attempt = self.counters.nonzeros()
        is_free = attempt > len(_RESTARTS)
        trial = ca.if_else(is_free, z - damping * step * weight, self._towards(z, -damping * step * weight))
        size, moved = ca.norm_2(step), ca.norm_2((trial - z) / weight)
        share = moved / size
        next_size = ca.norm_2(self._step_for(ca.substitute(self.residual, z, trial)))
        is_better = next_size <= (1 - share / 4) * size
        is_stalled = (moved < _KINK) * (share < 1e-4)
        is_taken = ca.logic_or(is_better, is_stalled * is_finite(next_size))

        is_close = ca.logic_all(ca.fabs(step * weight) <= _TOLERANCE * (ca.fabs(z) + _LEAST_SIZE * scale))
        has_room = ca.logic_or(is_free, ca.logic_all(ca.fabs(step * weight) <= ca.fmin(z - self.lower, self.upper - z)))
        is_noise = ca.logic_not(is_better) * is_stalled * has_room * (size < _NOISE)
        is_solved = is_close + is_noise + (ca.norm_1(self.residual) == 0) > 0
        is_blocked = self.is_regular * ca.logic_not(has_room) * (moved <= 1e-18) * (damping == 1)
        is_lost = is_blocked + ca.logic_not(is_finite(ca.norm_1(self.residual))) + (iteration >= _ITERATIONS - 1) > 0

        following = ca.if_else(self.is_regular, ca.if_else(is_taken, trial, z), self._nudged(_NUDGE * 2**iteration))
        damping = ca.if_else(self.is_regular * ca.logic_not(is_taken), ca.fmin(damping, share) / 3, 1)
        going_on = ca.vertcat(_SEARCHING, damping, iteration + 1, attempt, following, self.stop)
        kept = ca.vertcat(ca.if_else(status == _SEARCHING, _SOLVED, status), self.memory[1:])
        return ca.if_else(ca.logic_or(status, is_solved), kept, ca.if_else(is_lost, self._restarted(), going_on))

    def frozen(self) -> list[ca.SX]:
        """Once the search has ended: the root, and the scaled Jacobian there with its row and column weights."""
        root = ca.if_else(self.counters[0] == _SOLVED, self.z, np.nan)
        own = [self.matrix, self.row_weight, self.weight]
        if self._is_linear:
            return [root, *own]
        # Where it is singular, as q |q| is at rest, the true slopes are infinite. Those nearby serve a solver better.
        nearby = ca.substitute(own, [self.z], [self._nudged(_NEARBY)])
        is_singular = ca.logic_or(ca.logic_not(self.is_regular), ca.logic_any(10 * self.row_weight < nearby[1]))
        return [
            root,
            *(ca.project(ca.if_else(is_singular, *pair), pair[1].sparsity()) for pair in zip(nearby, own, strict=True)),
        ]

    def _step_for(self, residual: ca.SX) -> ca.SX:
        """Newton's step, in units of the weights."""
        scaled = residual / self.row_weight
        if scaled.numel() <= _LARGEST_INVERTED:
            return ca.inv_minor(ca.densify(self.matrix)) @ scaled
        matrix, right = ca.MX.sym("matrix", self.matrix.sparsity()), ca.MX.sym("right", scaled.numel())
        return called(ca.Function("linear", [matrix, right], [solve_linear(matrix, right)]))(self.matrix, scaled)

    def _towards(self, z: ca.SX, move: ca.SX) -> ca.SX:
        return z + ca.fmin(ca.fmax(move, _TO_BOUND * (self.lower - z)), _TO_BOUND * (self.upper - z))

    def _nudged(self, share: Any) -> ca.SX:
        """Each unknown by another amount, since a law may be singular wherever two are equal."""
        move = share * self.weight * ca.DM(np.linspace(1, 2, self.z.numel()))
        return self._towards(self.z, ca.if_else(self.upper - self.z >= self.z - self.lower, move, -move))

    def _restarted(self) -> ca.SX:
        attempt = self.counters[3]
        stop, size = ca.if_else(attempt == 0, self.z, self.stop), ca.fabs(self.guess) + self.unknowns.scale
        reach = sum(distance * (attempt == k) for k, distance in enumerate(_RESTARTS))
        start = ca.if_else(attempt < len(_RESTARTS), self._towards(self.guess, reach * size), stop)
        was_blocked = ca.logic_any(ca.fmin(stop - self.lower, self.upper - stop) < _NOISE * size)
        status = ca.if_else(attempt < len(_RESTARTS) + was_blocked, _SEARCHING, _FAILED)
        return ca.vertcat(status, 1, 0, attempt + 1, start, stop)


def _solve_level(blocks: list[_Block], known: ca.SX, values: ca.MX) -> ca.MX:
    def stacked(parts: Any) -> ca.SX:
        return ca.densify(ca.vertcat(*parts))

    memory = stacked(block.memory for block in blocks)
    following = [block.iterated() for block in blocks]
    goes_on = ca.logic_any(stacked(each[0] == _SEARCHING for each in following))
    state = ca.vertcat(ca.SX.sym("goes_on"), memory)
    body = ca.Function("iterate", [state, known], [stacked([goes_on, *following])], {"cse": True})
    first = ca.Function("first", [known], [stacked([1, *(block.first_memory for block in blocks)])])
    roots, matrices, rows, columns = zip(*(block.frozen() for block in blocks), strict=True)
    results = [stacked(roots), ca.diagcat(*matrices), stacked(rows), stacked(columns)]
    last = ca.Function("last", [state, known], results, {"cse": True})

    given = ca.MX.sym("known", known.numel())
    ended = while_loop(body, _ITERATIONS * (len(_RESTARTS) + 2))(first(given), given)
    constant = {"is_diff_in": [False], "is_diff_out": [False] * len(results), "never_inline": True}
    root, matrix, row_weight, weight = ca.Function("search", [given], last(ended, given), constant)(values)
    # The search is not differentiated. Each step from its root, with its Jacobian, makes one more derivative exact.
    unknowns, residuals = stacked(block.z for block in blocks), stacked(block.residual for block in blocks)
    residual = ca.Function("residual", [unknowns, known], [residuals])
    for _ in range(2):
        root -= weight * solve_linear(matrix, residual(root, values) / row_weight)
    return root


def solve_linear(matrix: ca.MX, right: ca.MX) -> ca.MX:
    """A singular matrix gives numbers that are not finite, rather than an error."""
    if matrix.sparsity().is_diag():
        return right / ca.repmat(ca.diag(matrix), 1, right.size2())
    return ca.solve(matrix, right, "qr", {"eps": 0.0})
