"""Connections, followed through the connectors of nested systems to where their values come from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from cosim.fmi.conversion import Link
from cosim.fmi.ssp.package import Element, Package, unit_conversion
from cosim.fmi.variables import FmuVariable, number
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean

_INWARD = ("input", "parameter", "structuralParameter")


@dataclass(frozen=True)
class _Hop:
    source: str
    element: Element


class Connections:
    """`variables` holds the components' variables and the connectors of every system, by their hierarchical names."""

    def __init__(self, package: Package, variables: Mapping[str, FmuVariable]) -> None:
        self._package, self._variables = package, variables
        self.hops: dict[str, _Hop] = {}  # by the name of what is fed

    def add(self, system: Element, prefix: str) -> None:
        for element in system.iterfind("Connections/Connection"):
            if element.get("startIndices") or element.get("endIndices"):
                raise self._package.refusal(element, "startIndices and endIndices are not supported.")
            # "start" and "end" say nothing of the direction.
            (source, gives), (target, also_gives) = sorted(
                (self._end(element, side, prefix) for side in ("start", "end")), key=lambda end: not end[1]
            )
            if gives == also_gives:
                raise self._package.refusal(
                    element, f'"{source}" and "{target}" both {"give" if gives else "take"} a value.'
                )
            if self.hops.setdefault(target, _Hop(source, element)).source != source:
                raise self._package.refusal(
                    element, f'"{target}" is fed by both "{self.hops[target].source}" and "{source}".'
                )

    def upstream(self, target: str) -> list[str]:
        """The names through which a value reaches the target, from its origin to the target itself."""
        path = [target]
        while path[-1] in self.hops:
            if (hop := self.hops[path[-1]]).source in path:
                raise self._package.refusal(hop.element, f'the connections of "{target}" lead round in a circle.')
            path.append(hop.source)
        return path[::-1]

    def link(self, path: Collection[str]) -> Link:
        """The conversions and transformations along such a path, as one."""
        origin, *rest = path
        whole, united = Conversion(), self._variables[origin]
        for name in rest:
            element, target = self.hops[name].element, self._variables[name]
            try:
                converted = unit_conversion(united, target, element)
            except InputError as error:
                cause = (
                    f'"{united.name}" feeds "{name}", but {error} To pass the number on, set suppressUnitConversion.'
                )
                raise self._package.refusal(element, cause) from None
            whole = _then(_then(whole, converted), self._linear(element))
            # A connector with no unit hands on the one that it was given.
            if target.unit or number(element.get("suppressUnitConversion")):
                united = target
        return Link(origin, whole)

    def _end(self, element: Element, side: str, prefix: str) -> tuple[str, bool]:
        """Its name, and whether values come from it. Seen from inside, a system's input is a source."""
        owner = element.get(f"{side}Element")
        name = prefix + (f"{owner}." if owner else "") + element.get(f"{side}Connector", "")
        if name not in self._variables:
            raise self._package.refusal(
                element, f'there is no connector "{name}".{did_you_mean(name, self._variables)}'
            )
        variable = self._variables[name]
        return variable.set_as, (variable.causality in _INWARD) != bool(owner)

    def _linear(self, element: Element) -> Conversion:
        change = self._package.transformation(element)
        if not isinstance(change, dict):
            return change
        if element.find("BooleanMappingTransformation") is None:
            kind = next(child.tag for child in element if child.tag.endswith("MappingTransformation"))
            raise self._package.refusal(element, f"{kind} is not supported on a connection.")
        table = {0.0: 0.0, 1.0: 1.0} | {number(old): float(bool(number(new))) for old, new in change.items()}
        return Conversion(table[1] - table[0], table[0])


def _then(first: Conversion, second: Conversion) -> Conversion:
    return Conversion(second.factor * first.factor, second(first.offset))
