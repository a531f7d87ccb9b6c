"""The equations that hold at the start: the model's, the initial ones, and the start values that complete them."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.sparse import csgraph

from cosim.compilers.equations import Equation, Scalar, System, column, listed, values_of
from cosim.compilers.errors import unsupported
from cosim.compilers.lowering.fill import keep_sparse
from cosim.compilers.lowering.solving import Solution, solve
from cosim.compilers.lowering.structure import competing, incidence, match
from pyest.errors import InputError


@dataclass
class Initialisation:
    """Expressions of time, inputs, parameters and `starts`; the last two also of `unknowns`."""

    starts: ca.SX  # a symbol for each state's start value, so that a user can replace it
    unknowns: list[Scalar]
    guesses: ca.SX
    residuals: ca.SX
    result: ca.SX  # the states, then the algebraic variables


def initialise(
    system: System, states: list[Scalar], algebraics: list[Scalar], others: list[Scalar], fixed: list[Scalar]
) -> Initialisation:
    """`others` are the remaining unknowns of the model's equations, and `fixed` those held at their start values."""
    starts = {state: ca.SX.sym(f"start({state.name})") for state in states}
    free_parameters = values_of(system.with_role("initial"))

    def held(scalar: Scalar) -> Equation:
        is_settable = scalar in starts and not (
            free_parameters.numel() and ca.depends_on(scalar.start, free_parameters)
        )
        return Equation(scalar.value, starts[scalar] if is_settable else scalar.start, scalar.place)

    # The start value of a discrete variable is that of pre(v). The variable itself follows from its definition.
    before = [replace(v, value=system.hybrid.previous[v], role="unknown") for v in system.hybrid.definitions]
    unknowns = [*states, *before, *algebraics, *others]
    with_start = [scalar for scalar in (*states, *before) if scalar.role != "discrete"]
    conditions = [*system.initial_equations, *map(held, [*(each for each in with_start if each.fixed), *fixed])]
    equations = system.equations + conditions
    while system.is_cross_checked and (conflict := _conflict(system, equations, unknowns)):
        equations.remove(conflict[-1])
    equations += map(held, _undetermined(system, equations, unknowns, with_start))
    matrix = incidence(equations, unknowns)
    exact = solve(equations, unknowns, matrix, match(matrix), mixed=system.is_cross_checked)

    sparse = keep_sparse(exact, [], ca.SX(0, 1))
    iterated = list(sparse.implicit)
    first_guesses = {unknown: _guess(unknown, starts.get(unknown)) for unknown in exact.implicit}
    (guesses,) = Solution(first_guesses | exact.explicit).resolve(values_of(iterated))
    residuals, result = sparse.resolve(column(list(sparse.implicit.values())), values_of(states + algebraics))
    residuals, result = ca.substitute([residuals, result], [system.hybrid.is_initial], [1])
    return Initialisation(column(list(starts.values())), iterated, guesses, residuals, result)


def _guess(unknown: Scalar, start: ca.SX | None) -> ca.SX:
    """Never zero, where laws such as q |q| have no slope and logarithms no value."""
    start = unknown.start if start is None else start
    size = ca.SX(1) if unknown.nominal is None else ca.fabs(unknown.nominal)
    return ca.if_else(start == 0, ca.fmin(ca.fmax(0, unknown.min) + 1e-3 * size, unknown.max - 1e-3 * size), start)


def _conflict(system: System, equations: list[Equation], unknowns: list[Scalar]) -> list[Equation]:
    """Initial conditions that have too few unknowns between them."""
    matrix = incidence(equations, unknowns)
    if -1 not in (matched := match(matrix)):
        return []
    return [equations[k] for k in competing(matrix, matched) if k >= len(system.equations)]


def _undetermined(
    system: System, equations: list[Equation], unknowns: list[Scalar], states: list[Scalar]
) -> list[Scalar]:
    """The states that no equation determines, and which therefore start at their start values."""
    if conflict := _conflict(system, equations, unknowns):
        places = list(dict.fromkeys(str(equation.place) for equation in conflict))
        also = f" (with {', '.join(places[1:4])})" if places[1:] else ""
        raise InputError(
            f"{places[0]}: there are more initial conditions than states{also}. "
            'Remove an initial equation or a "fixed = true".'
        )
    if not equations:
        return []
    matrix = incidence(equations, unknowns)
    # The dearer a state is to solve for, the sooner it is left to its start value.
    costs = {state: 1.5 if state.role == "initial" else 2 + state.start_priority for state in states}
    cost = np.array([costs.get(unknown, 1.0) for unknown in unknowns])
    matrix.data = cost[matrix.indices]
    determined = set(csgraph.min_weight_full_bipartite_matching(matrix)[1].tolist())
    left = [unknown for k, unknown in enumerate(unknowns) if k not in determined]
    if free := [unknown for unknown in left if unknown.role == "initial"]:
        raise InputError(f'{free[0].place}: {listed(free)} has "fixed = false", but no initial equation determines it.')
    if stray := [unknown for unknown in left if unknown not in states]:
        raise unsupported(str(stray[0].place), f"initial equations that leave {listed(stray)} open")
    return left
