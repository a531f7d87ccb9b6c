"""Gives a flat model back what its source says and neither compiler keeps."""

import re
from collections import defaultdict

import casadi as ca

from cosim.compilers.equations import Scalar, System, values_of
from cosim.compilers.source.selection import Selection
from cosim.compilers.source.variables import SourceVariables
from pyest.former_names import former_name


def restore(system: System, selection: Selection) -> None:
    """Name elements as `C[Zone.south]` where an enumeration is the index, and mark differences of temperature."""
    source = SourceVariables(selection.instance)
    numbers: dict[Scalar, list[int]] = {}  # of the subscripts, for each that gets another name
    slots = defaultdict(list)
    for k, scalar in enumerate(system.scalars):
        scalar.relative = source.is_difference(scalar.name, scalar.unit)
        name, subscripts = source.spelling(scalar.name)
        if {name, former_name(name)} != {scalar.name}:
            scalar.name, numbers[scalar] = name, subscripts
            slots[re.sub(r"\[.*?\]", "", name)].append(k)
    # A list of values in a scenario goes to the elements in their order.
    for places in slots.values():
        ordered = sorted((system.scalars[k] for k in places), key=numbers.__getitem__)
        for k, scalar in zip(places, ordered, strict=True):
            system.scalars[k] = scalar
    for scalar in numbers.keys() & system.derivatives.keys():
        system.derivatives[scalar].name = "der(" + scalar.name + ")"
    # The lowering knows a parameter by its symbol's name.
    if parameters := [scalar for scalar in numbers if scalar.role == "parameter"]:
        system.substitute(values_of(parameters), ca.vertcat(*(ca.SX.sym(scalar.name) for scalar in parameters)))
