"""The connections between coupled units: checking them, and putting the units in order."""

import graphlib
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

from cosim.master.plants import TruePlant
from cosim.master.translation import convert
from cosim.places import at
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Unit:
    """One FMU of a coupled plant. It takes `steps` steps a sample. `direct` maps an output to the inputs it follows."""

    plant: TruePlant
    steps: int
    direct: Mapping[str, Set[str]]


@dataclass(frozen=True)
class Link:
    source: str
    conversion: Conversion


def locate(name: str, units: Mapping[str, Unit]) -> tuple[str, str]:
    """The unit and the variable of "unit.variable"."""
    unit, _, variable = name.partition(".")
    if unit not in units or variable not in units[unit].plant.variables:
        names = (f"{key}.{each}" for key, value in units.items() for each in value.plant.variables)
        raise InputError(f'the coupled plants have no variable "{name}".{did_you_mean(name, names)}')
    return unit, variable


def link(connections: Mapping[str, str], units: Mapping[str, Unit], warn: Callable[[str], None]) -> dict[str, Link]:
    """Each connected input, with where its value comes from. A loop with no state in it is refused."""
    links = {}
    for target, source in connections.items():
        with at(target):
            (unit, variable), (other, theirs) = locate(target, units), locate(source, units)
            if variable not in units[unit].plant.inputs:
                raise InputError(f'"{target}" is not an input. Write connections as "unit.input" = "other.output".')
            if source in connections:
                raise InputError(f'"{source}" is itself connected. Name its source, "{connections[source]}".')
            links[target] = Link(
                source, convert(units[other].plant.variables[theirs], units[unit].plant.variables[variable])
            )

    def loop(undeclared_too: bool) -> list[str]:
        follows = {target: {each.source} for target, each in links.items()}
        for source in {each.source for each in links.values()}:
            unit, variable = locate(source, units)
            plant = units[unit].plant
            unknown = plant.inputs if undeclared_too and variable not in (*plant.inputs, *plant.states) else ()
            follows[source] = {f"{unit}.{name}" for name in units[unit].direct.get(variable, unknown)}
        return _cycle(follows)

    if signals := loop(undeclared_too=False):
        raise InputError(
            f"these signals form an algebraic loop: {' -> '.join(signals)}. "
            "Put a state in the loop, or export these units as one FMU."
        )
    if signals := loop(undeclared_too=True):
        warn(f"The FMUs do not say whether {' -> '.join(signals)} is an algebraic loop. It is cut by one step's delay.")
    return links


def dependency_order(units: Mapping[str, Unit], links: Mapping[str, Link]) -> list[str]:
    """Sources before the units that they feed. In a recycle, the unit that is written first goes first."""
    feeds: dict[str, set[str]] = {name: set() for name in units}
    for target, each in links.items():
        unit, variable = locate(each.source, units)
        if variable not in units[unit].plant.inputs:
            feeds[locate(target, units)[0]].add(unit)
    while cycle := _cycle(feeds):
        first = min(range(1, len(cycle)), key=lambda i: list(units).index(cycle[i]))
        feeds[cycle[first]].remove(cycle[first - 1])
    return list(graphlib.TopologicalSorter({name: sorted(sources) for name, sources in feeds.items()}).static_order())


def _cycle(follows: Mapping[str, Set[str]]) -> list[str]:
    """A cycle in the direction of flow, with its first node repeated at the end; or nothing."""
    try:
        graphlib.TopologicalSorter({name: sorted(follows[name]) for name in sorted(follows)}).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []
