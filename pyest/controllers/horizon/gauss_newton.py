"""Sequential quadratic programming for a cost that is a sum of squares."""

import math
from time import perf_counter

import numpy as np

from pyest.controllers.horizon.active_set import ActiveSet
from pyest.controllers.horizon.program import Point, Program
from pyest.controllers.horizon.stage import Terms

_MOST_ITERATIONS = 40
_SETTLED = 2e-4  # a step, over each variable's scale. It is still taken, so the error left is far smaller
_FLAT = 1e-8  # a gain, over the cost, that is not worth another step
_FEASIBLE = 1e-7  # a defect, over its state's scale
_TRUSTED = 0.1  # the longest first step that is taken without a look at its merit
_SHORTEST_SHARE = 1e-3


class GaussNewton:
    """`iterations` is the number after which a point counts as solved whether it has settled or not."""

    def __init__(self, program: Program, iterations: int | None) -> None:
        self._program, self._iterations = program, iterations
        self._quadratic = ActiveSet(program)

    def solve(self, point: Point, deadline: float) -> bool:
        """Improve the point in place, and return whether it is a solution."""
        program, trusted = self._program, _TRUSTED
        terms, prices = program.evaluate(point.z), np.zeros(point.costates.shape)
        for iteration in range(1, (self._iterations or _MOST_ITERATIONS) + 1):
            step = self._quadratic.solve(terms, point.side) if perf_counter() < deadline else None
            if step is None:
                return False
            point.costates, length = step.costates, np.abs(step.z).max()
            if length < _SETTLED or iteration == self._iterations:
                point.z = self._moved(point.z, step.z)
                terms.rows[:] = step.rows
                return True

            prices = np.maximum(1.5 * np.abs(step.costates), prices / 2)
            before, feasible, share = self._merit(terms, prices), np.abs(terms.defect).max(initial=0) < _FEASIBLE, 1.0
            while True:
                trial = self._moved(point.z, share * step.z)
                after = self._merit(program.evaluate(trial), prices)
                # Near the solution a good step can raise the merit, so steps that keep shrinking are trusted.
                if after < before or (length < trusted and math.isfinite(after)):
                    break
                share /= 2
                if share < _SHORTEST_SHARE or perf_counter() > deadline:
                    program.evaluate(point.z)
                    return bool(feasible) and math.isfinite(after) and share < _SHORTEST_SHARE
            point.z, trusted = trial, min(trusted, length / 2)
            if feasible and abs(before - after) < _FLAT * before:
                return True
        return False

    def _moved(self, z: np.ndarray, step: np.ndarray) -> np.ndarray:
        program, z = self._program, z.copy()
        z[program.fixed :] += step
        z[program.inputs] = np.minimum(np.maximum(z[program.inputs], program.lower), program.upper)
        return z

    def _merit(self, terms: Terms, prices: np.ndarray) -> float:
        """The cost with the defects priced in; NaN wherever no next step could be found."""
        merit = terms.cost.sum() + np.vdot(prices, np.abs(terms.defect)) + self._program.penalty(terms.rows)
        return float(merit + 0 * terms.matrices.sum())
