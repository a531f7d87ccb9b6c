"""Solves sorted equations explicitly where that is safe, and leaves the rest for Newton's method."""

from collections import defaultdict
from dataclasses import dataclass, field

import casadi as ca
from scipy.sparse import csr_array

from cosim.compilers.equations import Equation, Scalar, column, listed, values_of
from cosim.compilers.errors import unsupported
from cosim.compilers.lowering.structure import blocks, rows_of
from pyest.errors import InputError

# Up to this size CasADi inverts by cofactors, which needs no pivot that could be zero.
_LARGEST_INVERTED = 3
# Each substitution inside a loop can amplify rounding errors, as in a shooting method.
_LONGEST_CHAIN = 6


@dataclass
class Solution:
    explicit: dict[Scalar, ca.SX] = field(default_factory=dict)  # each in terms of the implicit and earlier ones
    implicit: dict[Scalar, ca.SX] = field(default_factory=dict)  # as many residuals as unknowns

    def resolve(self, *expressions: ca.SX) -> list[ca.SX]:
        """The expressions without the explicit unknowns."""
        if not self.explicit:
            return list(expressions)
        symbols, definitions = [values_of(list(self.explicit))], [column(list(self.explicit.values()))]
        return list(ca.substitute_inplace(symbols, definitions, list(expressions), False)[1])


def solve(
    equations: list[Equation], unknowns: list[Scalar], matrix: csr_array, matched: list[int], *, mixed: bool
) -> Solution:
    """mixed: allow loops through Booleans and Integers, which often have more than one solution."""
    solution, rows = Solution(), rows_of(matrix)
    for block in blocks(matrix, matched):
        members = {matched[k] for k in block}
        contains = {equations[k]: [unknowns[j] for j in rows[k] if j in members] for k in block}
        if len(block) == 1:
            equation, unknown = equations[block[0]], unknowns[matched[block[0]]]
            if (definition := _isolate(equation, unknown, may_divide=True)) is not None:
                solution.explicit[unknown] = definition
                continue
        _solve_loop(contains, [unknowns[j] for j in sorted(members)], solution, mixed)
    return solution


def _isolate(equation: Equation, unknown: Scalar, *, may_divide: bool) -> ca.SX | None:
    symbol = unknown.value
    for side, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
        if ca.is_equal(side, symbol) and not ca.depends_on(other, symbol):
            return other
    residual = equation.lhs - equation.rhs
    slope = ca.jacobian(residual, symbol)
    if unknown.type != "Real" or slope.is_zero() or ca.depends_on(column([slope, *equation.gaps]), symbol):
        return None
    return -ca.substitute(residual, symbol, ca.SX(0)) / slope if may_divide or slope.is_constant() else None


def _solve_loop(
    contains: dict[Equation, list[Scalar]], unknowns: list[Scalar], solution: Solution, mixed: bool
) -> None:
    place = next(iter(contains)).place
    torn, inner, left_over = _tear(contains, unknowns)
    # Newton's method cannot move a Boolean or an Integer, so each must follow from the Real variables of its loop.
    if discrete := [unknown for unknown in (torn if mixed else unknowns) if unknown.type != "Real"]:
        raise unsupported(str(place), f"an algebraic loop through the {discrete[0].type} `{discrete[0].name}`")
    residuals = [equation.lhs - equation.rhs for equation in left_over]
    symbols = values_of(torn)
    if len(torn) <= _LARGEST_INVERTED and all(unknown.type == "Real" for unknown in unknowns):
        whole, gaps = inner.resolve(column(residuals), column([gap for equation in contains for gap in equation.gaps]))
        slopes = ca.jacobian(whole, symbols)
        if not ca.depends_on(column([ca.vec(slopes), gaps]), symbols):
            if ca.det(ca.densify(slopes)).is_zero():
                raise InputError(f"{place}: these equations do not determine {listed(unknowns)}: they are singular.")
            answer = -ca.inv_minor(ca.densify(slopes)) @ ca.substitute(whole, symbols, ca.SX.zeros(len(torn)))
            solution.explicit |= dict(zip(torn, ca.vertsplit(ca.densify(answer)), strict=True)) | inner.explicit
            return
    solution.implicit |= dict(zip(torn, residuals, strict=True))
    solution.explicit |= inner.explicit


def _tear(
    contains: dict[Equation, list[Scalar]], unknowns: list[Scalar]
) -> tuple[list[Scalar], Solution, list[Equation]]:
    """A few unknowns to iterate on, the others in terms of them, and the equations that are left."""
    uses: dict[Scalar, list[Equation]] = defaultdict(list)
    for equation, members in contains.items():
        for unknown in members:
            uses[unknown].append(equation)
    missing = {equation: set(members) for equation, members in contains.items()}
    torn: list[Scalar] = []
    inner, chain = Solution(), {}
    # Start values are how a modeller chooses among roots, so the unknowns that have one are iterated on.
    for first in sorted(unknowns, key=lambda each: (each.type != "Real", -each.start_priority, -len(uses[each]))):
        if first in chain:
            continue
        torn.append(first)
        chain[first] = 0
        settled = [first]
        for unknown in settled:
            for equation in uses[unknown]:
                missing.get(equation, set()).discard(unknown)
                if len(missing.get(equation, ())) != 1 or (last := next(iter(missing[equation]))) in chain:
                    continue
                length = max(chain.get(other, 0) for other in contains[equation]) + (len(contains[equation]) > 2)
                is_short = length <= _LONGEST_CHAIN or last.type != "Real"
                if is_short and (definition := _isolate(equation, last, may_divide=False)) is not None:
                    inner.explicit[last], chain[last] = definition, length
                    settled.append(last)
                    del missing[equation]
    return torn, inner, list(missing)
