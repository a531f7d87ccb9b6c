"""The flat model's variables: their symbols, the values of parameters, and which parameters can be set."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import casadi as ca

from cosim.compilers.builtin.expressions import Locals, Node, member, opened
from cosim.compilers.builtin.functions import IN_FUNCTION, Functions
from cosim.compilers.builtin.values import (
    Invalid,
    Unsupported,
    Value,
    each,
    elements,
    filled,
    is_symbolic,
    shape_of,
    shaped,
    to_sx,
)

_TYPES = ("Real", "Integer", "Boolean", "String")
_STEP = re.compile(r"\.?('[^']*'|[^.\[]+)|\[([\d, ]+)\]")


def tag(value: Any) -> str:
    """The name of a variability or a causality."""
    return value if isinstance(value, str) else opened(value)[0]


def element_names(name: str, dimensions: list[int]) -> list[str]:
    indices = itertools.product(*(range(1, n + 1) for n in dimensions))
    return [f"{name}[{','.join(map(str, index))}]" if index else name for index in indices]


class _Component(Mapping[str, Value]):
    """A record or a component, whose fields are evaluated only when they are used."""

    def __init__(self, owner: "Variables", name: str) -> None:
        self._owner, self._name = owner, name

    def __getitem__(self, field: str) -> Value:
        return self._owner.value(f"{self._name}.{field}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._owner.fields[self._name])

    def __len__(self) -> int:
        return len(self._owner.fields[self._name])

    def __contains__(self, field: object) -> bool:
        return field in self._owner.fields[self._name]


class Variables(Functions):
    def __init__(self, flat: Node, structural: set[str]) -> None:
        """`structural` names the parameters that have shaped the flat model, and so cannot be set."""
        super().__init__(flat)
        self.declarations: dict[str, Node] = flat["variables"]
        self.time = ca.SX.sym("time")
        self.defaults: dict[str, float] = {}  # of the parameters' elements that have a symbol
        self.frozen: dict[str, ca.SX] = {}  # those of them whose value has shaped the equations
        # Each reference lists the names that it could mean, innermost first.
        self.structural = structural | {
            next((name for name in meanings if name in self.declarations), "")
            for selection in flat.get("parameter_branch_selections", [])
            for meanings in selection["references"]
        }
        self._values: dict[str, Value] = {}
        self._evaluating: list[str] = []
        self.fields: dict[str, dict[str, None]] = defaultdict(dict)
        self._sizes: dict[str, tuple[int, ...]] = {}
        for name in self.declarations:
            for step in _STEP.finditer(name):
                parent = name[: step.start()]
                if step[1]:
                    self.fields[parent][step[1]] = None
                else:
                    index = tuple(map(int, step[2].split(",")))
                    self._sizes[parent] = max(self._sizes.get(parent, index), index)

    def type_of(self, declaration: Node) -> str:
        """Enumerations count as Integer."""
        canonical = self.flat["effective_types"][str(declaration["type_id"])]["canonical_type"]
        return next((name for name in _TYPES if self.flat["predefined_types"][name.lower()] == canonical), "Integer")

    def is_known_before_start(self, declaration: Node) -> bool:
        """A constant or a parameter, unless the initial equations determine it."""
        is_free = False in (declaration["fixed"] or []) and not declaration["binding"]
        return tag(declaration["variability"]) in ("Constant", "Parameter") and not is_free

    def variable(self, reference: Node, scope: Locals) -> Value:
        name = reference["name"]
        if name in scope:
            return scope[name]
        parts = (reference.get("component_ref") or {}).get("parts", [])
        is_local = bool(parts) and parts[0]["ident"] in scope
        if not is_local:
            if name in self.declarations or name in self.fields or name in self._sizes:
                if IN_FUNCTION in scope and tag(self.declarations.get(name, {}).get("variability", "")) != "Constant":
                    raise Unsupported(f"a function that refers to the model's `{name}`")
                return self.value(name)
            if name == "time":
                return self.time
            if name in self.flat["enum_literal_ordinals"]:
                return self.flat["enum_literal_ordinals"][name]
            if not parts or IN_FUNCTION in scope or parts[0]["ident"] not in self.fields[""]:
                raise Unsupported(f"this use of `{name}`")
        value = scope[parts[0]["ident"]] if is_local else self.value(parts[0]["ident"])
        for k, part in enumerate(parts):
            value = self.subscripted(member(value, part["ident"]) if k else value, part["subs"], scope)
        return value

    def value(self, name: str) -> Value:
        if name not in self._values:
            if name in self._evaluating:
                cycle = self._evaluating[self._evaluating.index(name) :]
                raise Invalid(f"the values of {', '.join(cycle)} depend on each other")
            self._evaluating.append(name)
            outer, self.reached = self.reached, True
            try:
                self._values[name] = self._first_use(name)
            finally:
                self.reached = outer
                self._evaluating.pop()
        return self._values[name]

    def _first_use(self, name: str) -> Value:
        if name in self._sizes and name not in self.declarations:
            sizes = list(self._sizes[name])
            return shaped([self.value(element) for element in element_names(name, sizes)], sizes)
        if name not in self.declarations:
            return _Component(self, name)
        declaration = self.declarations[name]
        names = element_names(name, declaration["dims"])
        if not self.is_known_before_start(declaration):
            return shaped([ca.SX.sym(element) for element in names], declaration["dims"])
        if not names:
            return shaped([], declaration["dims"])
        if not declaration["binding"] and not has_start(declaration):
            raise Invalid(f"the parameter {name} has no value")
        value = self.attribute(declaration, "binding" if declaration["binding"] else "start")
        if name in self.structural or tag(declaration["variability"]) == "Constant":
            return each(self.known, value)
        is_hidden = (
            declaration["is_protected"] or declaration["evaluate"] or self.flat["variable_final_flags"].get(name)
        )
        if is_hidden or self.type_of(declaration) == "String" or any(map(is_symbolic, elements(value))):
            return value
        if not all(map(math.isfinite, elements(value))):
            raise Invalid(f"the value of {name} is not a finite number")
        self.defaults.update(zip(names, map(float, elements(value)), strict=True))
        return shaped([ca.SX.sym(element) for element in names], declaration["dims"])

    def attribute(self, declaration: Node, key: str) -> Value:
        """A binding or an attribute at the variable's size, repeated where it was given with `each`."""
        value, dimensions = self.evaluate(declaration[key], {}), tuple(declaration["dims"])
        repeats = len(dimensions) - len(shape_of(value))
        if repeats < 0 or dimensions[repeats:] != shape_of(value):
            raise Invalid(f"{declaration['name']} has size {list(dimensions)}, and its {key} {list(shape_of(value))}")
        return filled(value, dimensions[:repeats])

    def known(self, value: Value) -> Value:
        if not is_symbolic(value):
            return value
        symbols = ca.symvar(value)
        if not all(symbol.name() in self.defaults for symbol in symbols):
            return value
        self.frozen.update((symbol.name(), symbol) for symbol in symbols)
        number = float(ca.evalf(self.at_defaults(value)))
        return int(number) if number.is_integer() else number

    def at_defaults(self, value: ca.SX) -> ca.SX:
        symbols = [symbol for symbol in ca.symvar(value) if symbol.name() in self.defaults]
        return ca.substitute([value], symbols, [to_sx(self.defaults[symbol.name()]) for symbol in symbols])[0]


def has_start(declaration: Node) -> bool:
    """rumoca gives a variable without a start one that has the span of its declaration."""
    start = declaration["start"]
    return bool(start) and opened(start)[1].get("span") != declaration["source_span"]
