"""Which discrete variables become states, and their new values at an event."""

import casadi as ca
from scipy.sparse import eye_array

from cosim.compilers.equations import Equation, Scalar, System, column, values_of
from cosim.compilers.lowering.structure import blocks, dependence, incidence, match, rows_of


def hold_discrete_variables(system: System, unknowns: list[Scalar]) -> None:
    """Those that remember their past, or that switch a linear loop, become states. The rest get plain equations."""
    hybrid = system.hybrid
    if not hybrid.definitions and not hybrid.delays:
        return
    equations = {
        v: Equation(v.value, value, v.place) for v, value in hybrid.definitions.items() if v not in hybrid.previous
    }
    switches = _switches(
        system.equations + list(equations.values()),
        [v for v in unknowns if v in equations or v not in hybrid.definitions],
    )
    for scalar in [scalar for scalar in equations if scalar not in switches]:
        system.equations.append(equations[scalar])
        scalar.fixed = False  # which is said of pre(v)
        del hybrid.definitions[scalar]
    for scalar, value in hybrid.definitions.items():
        scalar.role = "discrete"
        hybrid.previous.setdefault(scalar, ca.SX.sym(f"pre({scalar.name})"))
        system.initial_equations.append(Equation(scalar.value, value, scalar.place))
    system.initial_equations += [Equation(each.scalar.value, each.signal, each.scalar.place) for each in hybrid.delays]
    continuous = [scalar for scalar in hybrid.previous if scalar not in hybrid.definitions]
    symbols = [hybrid.is_initial, hybrid.is_event, column([hybrid.previous[scalar] for scalar in continuous])]
    for equation in system.initial_equations:
        sides = ca.substitute([equation.lhs, equation.rhs], symbols, [1, 0, values_of(continuous)])
        equation.lhs, equation.rhs = sides


def _switches(equations: list[Equation], unknowns: list[Scalar]) -> set[Scalar]:
    """The discrete variables of loops that are linear but for a plain comparison, as that of an ideal diode is.

    The guards in other loops, as at a tank's ports, seldom switch. Newton's method takes those, and needs no events.
    """
    matrix = incidence(equations, unknowns)
    matched = match(matrix)
    if -1 in matched or len(equations) != len(unknowns):
        return set()  # the sorting that follows says what is wrong
    found: set[Scalar] = set()
    for block in blocks(matrix, matched):
        members = [unknowns[matched[k]] for k in block]
        if len(block) > 1 and (discrete := [unknown for unknown in members if unknown.type != "Real"]):
            real = values_of([unknown for unknown in members if unknown.type == "Real"])
            defined = {unknown.value.element_hash() for unknown in discrete}
            rest = [equations[k] for k in block if equations[k].lhs.element_hash() not in defined]
            slopes = ca.jacobian(column([equation.lhs - equation.rhs for equation in rest]), real)
            compares = any(equations[k].rhs.op() in (ca.OP_LT, ca.OP_LE) for k in block if equations[k] not in rest)
            if not real.numel() or (compares and not ca.depends_on(ca.vec(slopes), real)):
                found.update(discrete)
    return found


def resolve_previous(system: System, value_of: dict[Scalar, ca.SX], residuals: ca.SX) -> ca.SX:
    """Give pre(v) of a continuous variable its value, from the discrete ones before the event; in the residuals too."""
    hybrid = system.hybrid
    continuous = [scalar for scalar in hybrid.previous if scalar not in hybrid.definitions]
    discrete = list(hybrid.definitions)
    values = column([value_of.get(scalar, scalar.value) for scalar in continuous])
    values = ca.substitute(values, values_of(discrete), column([hybrid.previous[scalar] for scalar in discrete]))
    # A switch in time may be what caused the event, and an event is placed just past its switch.
    values = ca.substitute(values, system.time, system.time * (1 - 1e-9))
    symbols = column([*(hybrid.previous[scalar] for scalar in continuous), hybrid.is_initial])
    if discrete or hybrid.resets or hybrid.delays:
        system.substitute(symbols, column([values, 0]), only_conditions=True)
    return ca.substitute(residuals, symbols, column([values, 0]))


def between_events(system: System, *expressions: ca.SX) -> list[ca.SX]:
    hybrid = system.hybrid
    symbols = column([*hybrid.previous.values(), hybrid.is_initial, hybrid.is_event])
    values = column([values_of(list(hybrid.previous)), 0, 0])
    return list(ca.substitute(list(expressions), [symbols], [values]))


def in_order(definitions: dict[Scalar, ca.SX]) -> dict[Scalar, ca.SX]:
    """Each new value from the new values of those that it needs, as far as no loop is in the way."""
    scalars = list(definitions)
    needs = dependence(column(list(definitions.values())), values_of(scalars))
    rows, new = rows_of(needs), dict[Scalar, ca.SX]()
    for block in blocks((needs + eye_array(len(scalars))).tocsr(), list(range(len(scalars)))):
        for k in block:
            ready = [scalars[j] for j in rows[k] if scalars[j] in new]
            new[scalars[k]] = ca.substitute(definitions[scalars[k]], values_of(ready), column([new[s] for s in ready]))
    return new
