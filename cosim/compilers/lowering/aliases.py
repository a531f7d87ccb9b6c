"""Gives a state or an algebraic variable the best name and the attributes of all the variables that equal it."""

import dataclasses
import functools

import casadi as ca

from cosim.compilers.equations import Scalar


def equal_to(leaders: list[Scalar], values: dict[Scalar, ca.SX]) -> dict[Scalar, list[Scalar]]:
    """For each leader, the variables whose value is its symbol."""
    by_symbol = {leader.value.element_hash(): leader for leader in leaders}
    groups: dict[Scalar, list[Scalar]] = {leader: [] for leader in leaders}
    for scalar, value in values.items():
        if leader := by_symbol.get(value.element_hash()):
            groups[leader].append(scalar)
    return groups


def merge(leader: Scalar, aliases: list[Scalar]) -> Scalar:
    """One variable for the group, with the leader's symbol. A name at the top of the model wins."""
    if not aliases:
        return leader
    at_top = [scalar for scalar in (leader, *aliases) if "." not in scalar.name or scalar.is_output]
    named = max(at_top, key=lambda scalar: (scalar is leader, scalar.is_output), default=leader)
    group = [named, leader, *aliases]
    starter = max([leader, *aliases], key=lambda scalar: (scalar.fixed, scalar.start_priority))
    return dataclasses.replace(
        named,
        value=leader.value,
        start=starter.start,
        start_priority=starter.start_priority,
        fixed=starter.fixed,
        min=functools.reduce(ca.fmax, (scalar.min for scalar in group)),
        max=functools.reduce(ca.fmin, (scalar.max for scalar in group)),
        nominal=next((scalar.nominal for scalar in group if scalar.nominal is not None), None),
        unit=next((scalar.unit for scalar in group if scalar.unit), ""),
        display_unit=next((scalar.display_unit for scalar in group if scalar.display_unit), ""),
        relative=any(scalar.relative for scalar in group),
        description=next((scalar.description for scalar in group if scalar.description), ""),
    )
