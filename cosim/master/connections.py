"""The connections between coupled units: checking them, and putting the units in order."""

import graphlib
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

from cosim.fmi.conversion import Link, convert
from cosim.master.plants import TruePlant
from cosim.master.translation import set_as
from cosim.places import at
from pyest.errors import InputError, did_you_mean
from pyest.models import Variable


@dataclass(frozen=True)
class Unit:
    """One FMU of a coupled plant. It takes `steps` steps a sample. `direct` maps an output to the inputs it follows."""

    plant: TruePlant
    steps: int
    direct: Mapping[str, Set[str]]


class Wiring:
    """Units, whose variables are named "unit.variable", and `links`, which has the source of each connected one.

    `ports` are variables of the whole, through which values come in or go out. A loop with no state in it is refused.
    """

    def __init__(
        self,
        units: Mapping[str, Unit],
        links: Mapping[str, Link],
        ports: Mapping[str, Variable],
        warn: Callable[[str], None],
    ) -> None:
        self.units, self.links, self.ports = units, links, ports
        self.variables = {**_variables(units), **ports}
        self.owners = {f"{unit}.{name}": (unit, name) for unit, each in units.items() for name in each.plant.variables}
        self.inputs = {f"{unit}.{name}" for unit, each in units.items() for name in each.plant.inputs}
        # Naming a unit's input as the source only shares what drives it.
        computed = self.owners.keys() - self.inputs
        self._inner = {
            target: each.source for target, each in links.items() if target in self.owners and each.source in computed
        }
        if signals := self._loop(undeclared_too=False):
            raise InputError(
                f"these signals form an algebraic loop: {' -> '.join(signals)}. "
                "Put a state in the loop, or export these units as one FMU."
            )
        if signals := self._loop(undeclared_too=True):
            loop = " -> ".join(signals)
            warn(f"The FMUs do not say whether {loop} is an algebraic loop. It is cut by one step's delay.")
        self.warn = warn

    @classmethod
    def of(cls, units: Mapping[str, Unit], connections: Mapping[str, str], warn: Callable[[str], None]) -> "Wiring":
        """`connections` gives the source of each connected input. Units are converted."""
        variables, links = _variables(units), {}
        inputs = {f"{unit}.{name}" for unit, each in units.items() for name in each.plant.inputs}
        for target, source in connections.items():
            with at(target):
                conversion = convert(require(source, variables), require(target, variables))
                if set_as(variables, target) not in inputs:
                    raise InputError(f'"{target}" is not an input. Write connections as "unit.input" = "other.output".')
                if source in connections:
                    raise InputError(f'"{source}" is itself connected. Name its source, "{connections[source]}".')
                links[set_as(variables, target)] = Link(set_as(variables, source), conversion)
        return cls(units, links, {}, warn)

    @property
    def exchanges_values(self) -> bool:
        """Whether any unit's input follows another's result."""
        return not self.inputs.isdisjoint(self._inner)

    def order(self) -> list[str]:
        """Sources before the units that they feed. In a recycle, the unit that is written first goes first."""
        feeds: dict[str, set[str]] = {name: set() for name in self.units}
        for target, source in self._inner.items():
            feeds[self.owners[target][0]].add(self.owners[source][0])
        while cycle := _cycle(feeds):
            first = min(range(1, len(cycle)), key=lambda i: list(self.units).index(cycle[i]))
            feeds[cycle[first]].remove(cycle[first - 1])
        return list(graphlib.TopologicalSorter({name: sorted(each) for name, each in feeds.items()}).static_order())

    def _loop(self, undeclared_too: bool) -> list[str]:
        follows = {target: {each.source} for target, each in self.links.items()}
        for source in set(self._inner.values()):
            unit, variable = self.owners[source]
            plant = self.units[unit].plant
            unknown = plant.inputs if undeclared_too and variable not in plant.states else ()
            follows[source] = {f"{unit}.{name}" for name in self.units[unit].direct.get(variable, unknown)}
        return _cycle(follows)


def require(name: str, variables: Mapping[str, Variable]) -> Variable:
    if name not in variables:
        raise InputError(f'the coupled plants have no variable "{name}".{did_you_mean(name, variables)}')
    return variables[name]


def _variables(units: Mapping[str, Unit]) -> dict[str, Variable]:
    return {
        f"{unit}." + name: variable for unit, each in units.items() for name, variable in each.plant.variables.items()
    }


def _cycle(follows: Mapping[str, Set[str]]) -> list[str]:
    """A cycle in the direction of flow, with its first node repeated at the end; or nothing."""
    try:
        graphlib.TopologicalSorter({name: sorted(follows[name]) for name in sorted(follows)}).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []
