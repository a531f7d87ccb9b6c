"""Which equation determines which unknown, and in what order."""

from graphlib import TopologicalSorter
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.sparse import csgraph, csr_array

from cosim.compilers.equations import Equation, Scalar, column, values_of


def dependence(expressions: ca.SX, symbols: ca.SX) -> csr_array:
    """A 1 wherever an expression contains a symbol."""
    shape = (expressions.numel(), symbols.numel())
    rows, columns = ca.jacobian_sparsity(expressions, symbols).get_triplet() if all(shape) else ([], [])
    return csr_array((np.ones(len(rows)), (np.array(rows, dtype=np.int32), np.array(columns, dtype=np.int32))), shape)


def incidence(equations: list[Equation], unknowns: list[Scalar]) -> csr_array:
    residuals = column([equation.lhs for equation in equations]) - column([equation.rhs for equation in equations])
    return dependence(residuals, values_of(unknowns))


def rows_of(matrix: csr_array) -> list[list[int]]:
    indices, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    return [indices[a:b] for a, b in pairwise(starts)]


def match(matrix: csr_array) -> list[int]:
    """For each equation an unknown of its own, or -1 where none is left."""
    if not all(matrix.shape):
        return [-1] * matrix.shape[0]
    return csgraph.maximum_bipartite_matching(matrix, perm_type="column").tolist()


def blocks(matrix: csr_array, matched: list[int]) -> list[list[int]]:
    """The smallest groups of equations that must be solved together, each after the groups that it needs."""
    if not matched:
        return []
    needs = matrix[:, matched]
    count, labels = csgraph.connected_components(needs, connection="strong")
    label = labels.tolist()
    members: list[list[int]] = [[] for _ in range(count)]
    earlier: dict[int, set[int]] = {}
    for equation, needed in enumerate(rows_of(needs)):
        members[label[equation]].append(equation)
        earlier.setdefault(label[equation], set()).update(label[k] for k in needed if label[k] != label[equation])
    return [members[group] for group in TopologicalSorter(earlier).static_order()]


def competing(matrix: csr_array, matched: list[int]) -> list[int]:
    """Equations that have too few unknowns between them, starting with one that was left without."""
    owner = {unknown: equation for equation, unknown in enumerate(matched)}
    rows, found = rows_of(matrix), [matched.index(-1)]
    for equation in found:
        found += [owner[unknown] for unknown in rows[equation] if owner[unknown] not in found]
    return found
