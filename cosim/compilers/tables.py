"""The Standard Library's one-dimensional tables and time tables, which it looks up in C, as CasADi expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import casadi as ca

from cosim.compilers.table_files import read_matrix
from pyest.errors import InputError

# Every row becomes code, which is run at each evaluation.
MOST_ROWS = 20_000


class Smoothness(IntEnum):
    """Numbered as in `Modelica.Blocks.Types.Smoothness`."""

    LINEAR = 1
    AKIMA = 2
    CONSTANT = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6


class Extrapolation(IntEnum):
    """Numbered as in `Modelica.Blocks.Types.Extrapolation`."""

    HOLD = 1
    LINEAR = 2
    PERIODIC = 3
    NONE = 4


@dataclass(frozen=True)
class Table:
    """Its numbers may be expressions of parameters. Errors name no place: the caller knows it."""

    abscissae: list[ca.SX]
    ordinates: list[list[ca.SX]]  # one list for each output
    smoothness: Smoothness = Smoothness.LINEAR
    extrapolation: Extrapolation = Extrapolation.LINEAR
    start: ca.SX | None = None  # only a time table has one, and gives 0 before it
    shift: ca.SX | float = 0.0

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any], locate: Callable[[str], Path | None]) -> Table:
        """From the inputs, by name, of the constructor of `ExternalCombiTable1D` or `ExternalCombiTimeTable`.

        `table` is a sequence of rows. Only it, `startTime` and `shiftTime` may hold symbols. `locate` finds a file.
        """
        rows, name = given["table"], given.get("fileName", "NoName")
        if name != "NoName":
            if (path := locate(name)) is None:
                raise InputError(f'the table\'s file "{name}" was not found')
            header = int(given.get("nHeaderLines", 0))
            rows = read_matrix(path, given["tableName"], given.get("delimiter", ","), header)
        elif given.get("tableName", "NoName") != "NoName":
            raise InputError(f'the table "{given["tableName"]}" has no file')
        if not len(rows):
            raise InputError("the table is empty")
        if len(rows) > MOST_ROWS:
            raise InputError(f"the table has {len(rows):,} rows, and at most {MOST_ROWS:,} can become equations")
        columns = [int(column) for column in given["columns"]]
        if outside := [column for column in columns if not 1 <= column <= len(rows[0])]:
            raise InputError(f"the table has {len(rows[0])} column(s), so there is no column {outside[0]}")
        abscissae, *ordinates = ([ca.SX(row[column - 1]) for row in rows] for column in (1, *columns))
        start = ca.SX(given["startTime"]) if "startTime" in given else None
        kinds = Smoothness(int(given["smoothness"])), Extrapolation(int(given.get("extrapolation", 2)))
        table = cls(abscissae, ordinates, *kinds, start, ca.SX(given.get("shiftTime", 0.0)))
        if table.is_ordered.is_zero():
            raise InputError("the table's first column must increase")
        return table

    @property
    def is_ordered(self) -> ca.SX:
        """A time table of segments may repeat a time, for a jump."""
        may_repeat = self.start is not None and not self._is_spline
        steps = (a <= b if may_repeat else a < b for a, b in pairwise(self.abscissae))
        return ca.logic_all(ca.vertcat(ca.SX(1), *steps))

    def covers(self, u: ca.SX) -> ca.SX:
        """False where a table that may not extrapolate is asked to. The caller asserts it."""
        if self.extrapolation != Extrapolation.NONE or len(self.abscissae) == 1:
            return ca.SX(1)
        inside = ca.logic_and(u - self.shift >= self.abscissae[0], u - self.shift <= self.abscissae[-1])
        return inside if self.start is None else ca.logic_or(u < self.start, inside)

    def gaps(self, u: ca.SX) -> list[ca.SX]:
        """One of these changes sign wherever the value may jump, and at each corner of a time table."""
        gaps = [] if self.start is None else [u - self.start]
        has_corners = self.smoothness == Smoothness.CONSTANT or (self.start is not None and not self._is_spline)
        corners = self.abscissae if has_corners else self.abscissae[:1]
        corners = [b for a, b in pairwise([ca.SX(math.nan), *corners]) if not ca.is_equal(a, b)]
        if self._is_periodic:
            return gaps + [ca.sin(math.pi * (u - self.shift - corner) / self._period) for corner in corners]
        return gaps + [u - self.shift - corner for corner in corners if has_corners]

    def value(self, output: int, u: ca.SX) -> ca.SX:
        """`output` counts from 1, as the Standard Library's functions do."""
        u = ca.SX(u)
        found = self._interpolated(self.ordinates[output - 1], u - self.shift)
        return found if self.start is None else ca.if_else(u >= self.start, found, 0)

    def _interpolated(self, y: list[ca.SX], u: ca.SX) -> ca.SX:
        x = self.abscissae
        if len(x) == 1:
            return y[0]
        if self._is_periodic:
            turns = ca.floor((u - x[0]) / self._period)
            # At the end of a period a time table starts again, and any other table gives its last row.
            u = u - self._period * (turns if self.start is not None else ca.fmin(turns, 0) + self._later_turns(u))
        secants = [ca.if_else(h > 0, (b - a) / h, 0) for h, (a, b) in zip(self._widths, pairwise(y), strict=True)]
        slopes = _SLOPES[self.smoothness](self._widths, secants) if self._is_spline else secants
        pieces = []
        for k, (width, secant) in enumerate(zip(self._widths, secants, strict=True)):
            v = u - x[k]
            if self._is_spline:
                square = (3 * secant - 2 * slopes[k] - slopes[k + 1]) / width
                cube = (slopes[k] + slopes[k + 1] - 2 * secant) / width**2
                pieces.append(y[k] + v * (slopes[k] + v * (square + v * cube)))
            else:
                pieces.append(y[k] if self.smoothness == Smoothness.CONSTANT else y[k] + secant * v)
        if self.extrapolation == Extrapolation.HOLD or self._is_periodic:
            before, after = y[0], y[-1]
        else:
            before, after = y[0] + slopes[0] * (u - x[0]), y[-1] + slopes[-1] * (u - x[-1])
        return _piecewise(u, x, [before, *pieces, after])

    def _later_turns(self, u: ca.SX) -> ca.SX:
        return ca.fmax(ca.ceil((u - self.abscissae[-1]) / self._period), 0)

    @cached_property
    def _widths(self) -> list[ca.SX]:
        return [b - a for a, b in pairwise(self.abscissae)]

    @property
    def _is_spline(self) -> bool:
        return self.smoothness in _SLOPES and len(self.abscissae) > 2

    @property
    def _is_periodic(self) -> bool:
        return self.extrapolation == Extrapolation.PERIODIC and len(self.abscissae) > 1

    @property
    def _period(self) -> ca.SX:
        return self.abscissae[-1] - self.abscissae[0]


def _piecewise(u: ca.SX, bounds: Sequence[ca.SX], pieces: Sequence[ca.SX]) -> ca.SX:
    """Each piece holds from the bound before it. By halves, so that the expression stays shallow."""
    if not bounds:
        return pieces[0]
    k = len(bounds) // 2
    below, above = _piecewise(u, bounds[:k], pieces[: k + 1]), _piecewise(u, bounds[k + 1 :], pieces[k + 1 :])
    return ca.if_else(u >= bounds[k], above, below)


# Each of these gives a cubic Hermite spline's slope at every row, from the widths and secants of the intervals.
def _akima(widths: list[ca.SX], secants: list[ca.SX], *, level_weight: float = 0) -> list[ca.SX]:
    """Each secant weighs as much as the two on the other side differ. The modified method adds their mean's size."""
    padded = list(secants)
    for _ in range(2):
        padded = [2 * padded[0] - padded[1], *padded, 2 * padded[-1] - padded[-2]]
    weights = [ca.fabs(b - a) + level_weight * ca.fabs(a + b) for a, b in pairwise(padded)]
    slopes = []
    for k in range(len(widths) + 1):
        left, right, total = padded[k + 1], padded[k + 2], weights[k] + weights[k + 2]
        slopes.append(ca.if_else(total > 0, left + weights[k] / total * (right - left), (left + right) / 2))
    return slopes


def _fritsch_butland(widths: list[ca.SX], secants: list[ca.SX]) -> list[ca.SX]:
    """A weighted harmonic mean of the secants, and level at a peak."""
    inner = [
        ca.if_else(left * right > 0, 3 * (g + h) / ((g + 2 * h) / left + (h + 2 * g) / right), 0)
        for (g, h), (left, right) in zip(pairwise(widths), pairwise(secants), strict=True)
    ]
    return [secants[0], *inner, secants[-1]]


def _steffen(widths: list[ca.SX], secants: list[ca.SX]) -> list[ca.SX]:
    """The slope of the parabola through three rows, but at most twice either secant."""
    inner = []
    for (g, h), (left, right) in zip(pairwise(widths), pairwise(secants), strict=True):
        least = ca.fmin(ca.fmin(ca.fabs(left), ca.fabs(right)), ca.fabs(left * h + right * g) / (2 * (g + h)))
        inner.append((ca.sign(left) + ca.sign(right)) * least)
    return [secants[0], *inner, secants[-1]]


_SLOPES: dict[Smoothness, Callable[[list[ca.SX], list[ca.SX]], list[ca.SX]]] = {
    Smoothness.AKIMA: _akima,
    Smoothness.MODIFIED_AKIMA: partial(_akima, level_weight=0.5),
    Smoothness.FRITSCH_BUTLAND: _fritsch_butland,
    Smoothness.STEFFEN: _steffen,
}
