"""The values of parameters and constants, where their text is plain arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cosim.compilers.source.arithmetic import number_of
from cosim.compilers.source.components import Component, Components, expression_of
from cosim.compilers.source.lookup import Found
from cosim.compilers.source.modifiers import Argument, modifiers
from cosim.compilers.source.outline import Class, Token

_LONGEST_CHAIN = 20  # of parameters that are given by others


@dataclass
class Instance:
    """A class, with the modifiers that reach it from outside, outermost first, and the instances that wrote them."""

    components: Components
    of: Found
    modified: Sequence[tuple[Argument, Instance]] = ()
    _values: dict[tuple[str, Class], float] = field(default_factory=dict)

    def number(self, tokens: list[Token], scope: Class, depth: int = 0) -> float:
        """Of an expression that is written in this class or one of its bases. NaN if it is more than arithmetic."""
        return number_of(expression_of(tokens), lambda name: self._value(name, scope, depth + 1))

    def inside(self, component: Component) -> Instance | None:
        kind = self.components.type_of(component)
        outer = [(inner, writer) for each, writer in self._modifiers_of(component) for inner in _below(each)]
        return kind and Instance(self.components, kind, [*outer, *((each, self) for each in component.modifier)])

    @cached_property
    def _modifiers(self) -> list[tuple[Argument, Instance]]:
        lineage = self.components.lookup.lineage(self.of)
        of_bases = (each for heir in lineage for each in modifiers(heir.definition) if each.is_of_base)
        return [*self.modified, *((argument, self) for each in of_bases for argument in each.arguments)]

    def _modifiers_of(self, component: Component) -> list[tuple[Argument, Instance]]:
        return [(each, writer) for each, writer in self._modifiers if each.path[:1] == [component.name.text]]

    def _value(self, name: str, scope: Class, depth: int) -> float:
        if (name, scope) not in self._values:
            self._values[name, scope] = self._first_use(name, scope, depth) if depth < _LONGEST_CHAIN else math.nan
        return self._values[name, scope]

    def _first_use(self, name: str, scope: Class, depth: int) -> float:
        first, _, rest = name.partition(".")
        if component := self.components.of(self.of).get(first):
            if rest:
                inner = self.inside(component)
                return inner._value(rest, inner.of.definition, depth + 1) if inner else math.nan
            for argument, writer in self._modifiers_of(component):
                if argument.is_bound and len(argument.path) == 1:
                    return writer.number(argument.rest[1:], writer.of.definition, depth)
            return self.number(component.binding, component.owner.definition, depth)
        lookup = self.components.lookup
        path, left = lookup.follow(name, scope)
        package = path[-1] if path else lookup.named(scope.name.rpartition(".")[0])
        if package is None or len(left) != 1:
            return math.nan
        return Instance(self.components, package)._value(left[0], package.definition, depth + 1)


def _below(argument: Argument) -> list[Argument]:
    """What a modifier says of the parts of the component that it names."""
    if len(argument.path) == 1:
        return argument.inner
    return [Argument(argument.offset, argument.prefixes, argument.path[1:], argument.inner, argument.rest)]
