"""Keeps an explicit variable as an algebraic one where substituting it would fill the Jacobian.

A variable that m columns feed and that feeds n rows puts up to m n entries in the Jacobian, and m + n if it is kept.
"""

import casadi as ca

from cosim.compilers.equations import Scalar, column, values_of
from cosim.compilers.lowering.solving import Solution
from cosim.compilers.lowering.structure import dependence, rows_of

# An ODE is simpler to estimate on than a DAE, which is worth more than a few entries.
_SMALL_JACOBIAN = 3000
_LEAST_SAVING = 200


def keep_sparse(solution: Solution, states: list[Scalar], rates: ca.SX) -> Solution:
    """The same solution with more implicit unknowns, for the Jacobian of the rates and residuals."""
    explicit = list(solution.explicit)
    columns = [*states, *solution.implicit]
    if len(columns) ** 2 <= _SMALL_JACOBIAN:
        return solution
    expressions = column([*solution.explicit.values(), *solution.implicit.values(), rates])
    graph = _Graph(rows_of(dependence(expressions, values_of(columns + explicit))), len(columns), len(explicit))
    candidates = [k for k, unknown in enumerate(explicit, start=len(columns)) if unknown.type == "Real"]
    kept = {explicit[node - len(columns)] for node in graph.best_cuts(candidates)}
    residuals = {unknown: unknown.value - value for unknown, value in solution.explicit.items() if unknown in kept}
    definitions = {unknown: value for unknown, value in solution.explicit.items() if unknown not in kept}
    return Solution(definitions, solution.implicit | residuals)


class _Graph:
    """Nodes are the columns, the explicit variables and the rows, in order. A set of nodes is an integer's bits."""

    def __init__(self, inputs: list[list[int]], columns: int, variables: int) -> None:
        self._inputs: list[list[int]] = [[] for _ in range(columns)] + inputs
        self._columns, self._first_row = columns, columns + variables
        self._users: list[list[int]] = [[] for _ in self._inputs]
        for node in reversed(range(len(self._inputs))):
            if node >= self._first_row or self._users[node]:
                for source in self._inputs[node]:
                    self._users[source].append(node)
        self._cuts: dict[int, int] = {}

    def best_cuts(self, candidates: list[int]) -> list[int]:
        """Greedy. A cut seldom raises another's saving, so savings found earlier serve as bounds."""
        # Cutting a variable's only user saves at least as much.
        bounds = {node: float("inf") for node in candidates if len(self._users[node]) > 1}
        if self._entries(self._cuts) <= _SMALL_JACOBIAN:
            return []
        while True:
            before, fed_by, feeds = self._entries(self._cuts), self._sources(self._cuts)[0], self._sinks()
            for node, bound in bounds.items():
                bounds[node] = min(bound, (fed_by[node].bit_count() - 1) * (feeds[node].bit_count() - 1))
            best, most = None, _LEAST_SAVING
            for node in sorted(bounds, key=bounds.__getitem__, reverse=True):
                if bounds[node] <= most:
                    break
                bounds[node] = saving = before - self._entries(self._with(node))
                if saving > most:
                    best, most = node, saving
            if best is None:
                return list(self._cuts)
            self._cuts = self._with(best)
            del bounds[best]

    def _with(self, node: int) -> dict[int, int]:
        return self._cuts | {node: len(self._cuts)}

    def _entries(self, cuts: dict[int, int]) -> int:
        return self._sources(cuts)[1]

    def _sources(self, cuts: dict[int, int]) -> tuple[list[int], int]:
        """The columns that each node depends on, and the number of entries in the Jacobian."""
        sources = [1 << node for node in range(self._columns)]
        entries = 0
        for node, inputs in enumerate(self._inputs[self._columns :], start=self._columns):
            found = 0
            for source in inputs:
                found |= sources[source]
            if node in cuts:
                entries += found.bit_count() + 1
                found = 1 << (self._columns + cuts[node])
            sources.append(found)
        return sources, entries + sum(row.bit_count() for row in sources[self._first_row :])

    def _sinks(self) -> list[int]:
        """The rows that each node reaches."""
        rows = len(self._inputs) - self._first_row
        sinks = [0] * self._first_row + [1 << row for row in range(rows)]
        for node in reversed(range(self._first_row)):
            for user in self._users[node]:
                sinks[node] |= 1 << (rows + self._cuts[user]) if user in self._cuts else sinks[user]
        return sinks
