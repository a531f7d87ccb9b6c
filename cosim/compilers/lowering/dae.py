"""The lowered model, from which both the FMU and the estimator's model are made."""

import dataclasses
from dataclasses import dataclass

import casadi as ca

from cosim.compilers.equations import Equation, Scalar, System, column, listed, values_of
from cosim.compilers.errors import unsupported
from cosim.compilers.lowering.aliases import equal_to, merge
from cosim.compilers.lowering.discrete import between_events, hold_discrete_variables, resolve_previous
from cosim.compilers.lowering.fill import keep_sparse
from cosim.compilers.lowering.initialisation import Initialisation, initialise
from cosim.compilers.lowering.solving import Solution, solve
from cosim.compilers.lowering.structure import competing, dependence, incidence, match
from pyest.errors import InputError


@dataclass
class Dae:
    """der(x) = rates and 0 = residuals. Every expression is of time, states, algebraics, inputs and parameters."""

    system: System  # its switches and assertions are in those terms too
    states: list[Scalar]
    algebraics: list[Scalar]
    inputs: list[Scalar]
    parameters: list[Scalar]
    derived: list[Scalar]  # each with its expression as its value, and after those that it is computed from
    aliases: dict[str, Scalar]  # the name of a derived variable -> the state that it equals
    rates: ca.SX
    residuals: ca.SX
    initialisation: Initialisation
    residuals_in_event: ca.SX  # also of each pre(v), which between events is v

    @property
    def arguments(self) -> list[ca.SX]:
        """(t, x, z, u, p)"""
        return [self.system.time, *map(values_of, (self.states, self.algebraics, self.inputs, self.parameters))]


def lower(system: System) -> Dae:
    _calculate_initial_parameters(system)
    derivatives = _derivatives_in_use(system)
    hold_discrete_variables(system, [derivatives.get(scalar, scalar) for scalar in system.with_role("unknown")])
    moving = [scalar for scalar in system.scalars if scalar in derivatives]
    # A parameter that the start determines is carried as a state that stays where it is.
    resting = system.with_role("initial") + system.with_role("discrete")
    unknowns = [derivatives.get(scalar, scalar) for scalar in system.with_role("unknown")]
    rates = column([values_of([derivatives[state] for state in moving]), ca.SX.zeros(len(resting))])
    solution = keep_sparse(_solve_model(system, unknowns, moving), moving, rates)

    explicit = list(solution.explicit)
    rates, residuals, values = solution.resolve(rates, column(list(solution.implicit.values())), values_of(explicit))
    value_of = dict(zip(explicit, ca.vertsplit(values) if explicit else [], strict=True))
    groups = equal_to([*moving, *resting, *solution.implicit], value_of)
    groups |= {delay.scalar: [] for delay in system.hybrid.delays}  # a history will take its place
    merged = {leader: merge(leader, aliases) for leader, aliases in groups.items()}
    states = [merged[state] for state in moving + resting]
    algebraics = [merged[unknown] for unknown in solution.implicit]

    initialisation = _initialise(system, solution, groups, merged, states, algebraics, rates, value_of)
    taken = {scalar.name for scalar in states + algebraics} | {rate.name for rate in derivatives.values()}
    everything = [
        *system.with_role("calculated"),
        *groups,
        *(dataclasses.replace(s, value=v) for s, v in value_of.items()),
    ]
    system.substitute(values_of(explicit), values, only_conditions=True)
    derived = [scalar for scalar in everything if scalar.name not in taken]
    residuals_in_event = resolve_previous(system, value_of, residuals)
    rates, residuals, values = between_events(system, rates, residuals, values_of(derived))
    derived = [dataclasses.replace(s, value=v) for s, v in zip(derived, values.nonzeros(), strict=True)]
    return Dae(
        system,
        states,
        algebraics,
        system.with_role("input"),
        system.with_role("parameter"),
        derived,
        {s.name: merged[x] for x in moving + resting for s in (x, *groups[x]) if s.name not in taken},
        rates,
        residuals,
        initialisation,
        residuals_in_event,
    )


def _initialise(
    system: System,
    solution: Solution,
    groups: dict[Scalar, list[Scalar]],
    merged: dict[Scalar, Scalar],
    states: list[Scalar],
    algebraics: list[Scalar],
    rates: ca.SX,
    value_of: dict[Scalar, ca.SX],
) -> Initialisation:
    # A derivative that only initial equations use, as in der(level) = 0, follows from those of the states.
    in_use = {rate for rate in system.derivatives.values() if rate in value_of or rate in solution.implicit}
    for scalar, rate in system.derivatives.items():
        if rate not in in_use:
            value = value_of.get(scalar, scalar.value)
            if algebraics and ca.depends_on(value, values_of(algebraics)):
                raise unsupported(str(scalar.place), f"`{rate.name}`, since `{scalar.name}` is not a state")
            total = ca.jacobian(value, values_of(states)) @ rates + ca.jacobian(value, system.time)
            system.substitute(rate.value, total)
    fixed = [scalar for scalar in (*algebraics, *value_of) if scalar.fixed]
    for leader, aliases in groups.items():
        # The group's own condition already says what an alias with the same start says.
        fixed = [s for s in fixed if s not in aliases or not ca.is_equal(s.start, merged[leader].start, 4)]
    return initialise(system, states, algebraics, list(value_of), fixed)


def _calculate_initial_parameters(system: System) -> None:
    """A parameter that an initial equation gives outright, from other parameters, is an ordinary dependent one."""
    known = {scalar.value.name() for scalar in system.with_role("parameter")}
    while waiting := {scalar.value.element_hash(): scalar for scalar in system.with_role("initial")}:
        given: dict[Scalar, Equation] = {}
        for equation in system.initial_equations:
            scalar = waiting.get(equation.lhs.element_hash())
            if scalar and known.issuperset(symbol.name() for symbol in ca.symvar(equation.rhs)):
                given.setdefault(scalar, equation)
        if not given:
            return
        system.initial_equations = [each for each in system.initial_equations if each not in given.values()]
        system.substitute(values_of(list(given)), column([equation.rhs for equation in given.values()]))
        for scalar in given:
            scalar.role = "calculated"


def _derivatives_in_use(system: System) -> dict[Scalar, Scalar]:
    used = set(incidence(system.equations, list(system.derivatives.values())).indices.tolist())
    return {scalar: rate for k, (scalar, rate) in enumerate(system.derivatives.items()) if k in used}


def _solve_model(system: System, unknowns: list[Scalar], states: list[Scalar]) -> Solution:
    equations = system.equations
    matrix = incidence(equations, unknowns)
    matched = match(matrix)
    left = [unknowns[k] for k in sorted(set(range(len(unknowns))) - set(matched))]
    if -1 not in matched and not left:
        return solve(equations, unknowns, matrix, matched, mixed=system.is_cross_checked)
    count = f"{system.name} has {len(equations)} equation(s) for {len(unknowns)} unknown(s)"
    if -1 not in matched:
        open_ones = [unknowns[k] for k in competing(matrix.T.tocsr(), _inverse(matched, len(unknowns)))]
        which = listed(open_ones) if len(open_ones) == 1 else f"one of {listed(open_ones)}"
        raise InputError(f"{open_ones[0].place}: {count}. None determines {which}.")
    surplus = [equations[k] for k in competing(matrix, matched)]
    residuals = column([equation.lhs - equation.rhs for equation in surplus])
    tied = [states[k] for k in sorted(set(dependence(residuals, values_of(states)).indices))]
    if tied and len(equations) == len(unknowns):
        # A connection's equation bears the place of the connector's variable, which says little.
        places = (equation.place for equation in surplus)
        place = next((p for p in places if p.enclosing and p.enclosing.kind != "connector"), tied[0].place)
        what = f"a DAE of higher index, which needs index reduction: the equations tie down {listed(tied)}"
        raise unsupported(str(place), f"{what}, of which the derivative is used")
    others = list(dict.fromkeys(str(equation.place) for equation in surplus))[1:4]
    beside = f" beside {', '.join(others)}" if others else ""
    missing = f", while none is left for {listed(left)}" if left else ""
    raise InputError(f"{surplus[0].place}: {count}. This one is too many{beside}{missing}.")


def _inverse(matched: list[int], size: int) -> list[int]:
    equation_of = {unknown: equation for equation, unknown in enumerate(matched)}
    return [equation_of.get(unknown, -1) for unknown in range(size)]
