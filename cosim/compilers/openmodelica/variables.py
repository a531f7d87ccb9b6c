"""The flat model's variables: their symbols, their attributes, and the arrays and records that their names make up."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from cosim.compilers.builtin.values import Invalid, Unsupported, Value, elements, is_symbolic, shaped, to_sx
from cosim.compilers.equations import Role, Scalar, column
from cosim.compilers.openmodelica import syntax
from cosim.compilers.openmodelica.dump import Declared, Dump
from cosim.compilers.openmodelica.interpreter import Interpreter, Scope
from cosim.compilers.openmodelica.syntax import Node
from cosim.compilers.source.files import Place
from cosim.compilers.source.selection import Selection

_ENUMERATION = re.compile(r"enumeration\(([^()]*)\)")
_ATTRIBUTES = {"initialValue": "start", "minValue": "min", "maxValue": "max", "nominal": "nominal"}
_ASSIGNED = "="  # before a variable's name in a scope, so that no loop's index hides it


class Variables(Interpreter):
    """`structural` gathers the parameters whose values have gone into the equations."""

    def __init__(self, dump: Dump, selection: Selection) -> None:
        super().__init__(dump.functions)
        self.dump, self.selection, self.time = dump, selection, ca.SX.sym("time")
        self.declared = {variable.name: variable for variable in dump.variables}
        self.scalars: dict[str, Scalar] = {}
        self.structural: set[str] = set()
        self._values: dict[str, Value] = {"time": self.time}
        self._places: dict[str, Place] = {}
        self._tree: dict[Any, Any] | None = None
        texts = [variable.type for variable in dump.variables] + list(dump.functions.values())
        self._enumerations = {tuple(found.split(", ")) for text in texts for found in _ENUMERATION.findall(text)}
        self._literals_of = {
            variable.attributes["minValue"].rpartition(".")[0]: tuple(found[1].split(", "))
            for variable in dump.variables
            if (found := _ENUMERATION.match(variable.type)) and "minValue" in variable.attributes
        }
        for variable in dump.variables:
            if role := self._role(variable):
                self.add(variable.name, role, variable.type, variable.description)
                self.scalars[variable.name].is_output = variable.direction == "output"

    def _role(self, variable: Declared) -> Role | None:
        if variable.type in ("String", "ExternalObject"):
            return None
        if self.is_table_clock(variable.name):
            self._values[variable.name] = math.inf
            return None
        if variable.group != "known":
            return "unknown"
        if variable.variability == "parameter":
            return "parameter" if variable.name in self.dump.settable else "calculated" if variable.fixed else "initial"
        return (
            "input" if variable.direction == "input" and "bindExpression" not in variable.attributes else "calculated"
        )

    def is_table_clock(self, name: object) -> bool:
        """A time table's note of its next corner. Ours needs none: the integrator finds the corners."""
        table, _, own = str(name).rpartition(".")
        return own.startswith("nextTimeEvent") and f"{table}.tableID" in self.declared

    def add(self, name: str, role: Role, kind: str = "Real", description: str = "") -> Scalar:
        kind = "Integer" if kind.startswith("enumeration") else kind
        self.scalars[name] = Scalar(
            name, role, ca.SX.sym(name), self.place_of(name), type=kind, description=description
        )
        return self.scalars[name]

    def place_of(self, name: str) -> Place:
        """Where the model first names this variable, or the component that holds it."""
        component = re.split(r"[.\[]", name.removeprefix("$DER."))[0]
        if component not in self._places:
            file, start = self.selection.place
            body = re.sub(
                r'"(?:\\.|[^"\\])*"|//.*', lambda text: " " * len(text[0]), file.text[start : self.selection.model.end]
            )
            mentions = re.finditer(rf"(?<![\w.]){re.escape(component)}(?!\w)", body)
            places = (Place(file, start + mention.start()) for mention in mentions)
            own = (place for place in places if place.enclosing is self.selection.model)
            self._places[component] = next(own, self.selection.place)
        return self._places[component]

    def value_of(self, name: str) -> Value:
        if name not in self._values:
            scalar, attributes = self.scalars.get(name), self.declared[name].attributes
            if scalar is None or scalar.role == "calculated" or self.declared[name].group == "alias":
                outer, self.gaps = self.gaps, []
                text = attributes.get("bindExpression") or attributes.get("initialValue", "0" if scalar else '""')
                self._values[name] = self.evaluate(syntax.expression(text), {})
                self.gaps = outer
            else:
                self._values[name] = scalar.value
        return self._values[name]

    def describe(self, scalar: Scalar) -> None:
        """Fill in its attributes. omc has already merged the bounds and starts of aliases, but not their units."""
        variable = self.declared[scalar.name]
        scalar.unit, scalar.display_unit = (variable.attributes.get(key, "")[1:-1] for key in ("unit", "displayUnit"))
        if variable.group == "alias" or scalar.role == "calculated":
            return
        for key, attribute in _ATTRIBUTES.items():
            if key in variable.attributes:
                with contextlib.suppress(Unsupported, Invalid) if key != "initialValue" else contextlib.nullcontext():
                    value = to_sx(elements(self.evaluate(syntax.expression(variable.attributes[key]), {}))[0])
                    if not (
                        attribute in ("min", "max") and value.is_constant() and abs(float(value)) >= syntax.INFINITY
                    ):
                        setattr(scalar, attribute, value)
        scalar.start_priority = float("initialValue" in variable.attributes)
        scalar.fixed = scalar.role == "unknown" and (variable.fixed or scalar.name in self.dump.started)
        if scalar.role == "parameter":
            scalar.start = ca.SX(self._default(scalar.name))

    def _default(self, name: str) -> float:
        attributes = self.declared[name].attributes
        text = attributes.get("bindExpression") or attributes.get("initialValue", "0")
        return float(self.known(self.evaluate(syntax.expression(text), {})))

    def known(self, value: Value) -> Value:
        if not is_symbolic(value):
            return value
        symbols = ca.symvar(value)
        names = [symbol.name() for symbol in symbols]
        if not all(name in self.scalars and self.scalars[name].role == "parameter" for name in names):
            return value
        self.structural.update(names)
        number = float(ca.evalf(ca.substitute(value, column(symbols), ca.SX(list(map(self._default, names))))))
        return int(number) if number.is_integer() else number

    def variable(self, node: Node, scope: Scope) -> Value:
        try:
            names = self.names_in(node, scope)
        except _VariableSubscript:
            whole, subscripts = _split(node)
            return self.indexed(self.variable(whole, scope), subscripts, scope)
        if names is None:
            return self._ordinal(node[1])
        return _mapped(lambda name: scope[key] if (key := _ASSIGNED + name) in scope else self.value_of(name), names)

    def assign_variable(self, node: Node, value: Value, scope: Scope) -> None:
        try:
            names = self.names_in(node, scope)
        except _VariableSubscript:
            whole, subscripts = _split(node)
            names, value = (
                self.names_in(whole, scope),
                self.replaced(self.variable(whole, scope), [subscripts], value, scope),
            )
        for name, part in _matched(names, value):
            scope[_ASSIGNED + name] = part

    def before_assignment(self, name: str) -> Value:
        return self.value_of(name.removeprefix(_ASSIGNED))

    def assigned(self, statements: list[Node]) -> dict[Scalar, ca.SX]:
        """What an algorithm leaves in each of its outputs. One that is read first is there as its own symbol."""
        scope: Scope = {}
        self.run(statements, scope)
        outputs = {name[1:]: value for name, value in scope.items() if name.startswith(_ASSIGNED)}
        return {self.scalars[name]: to_sx(value) for name, value in outputs.items() if name in self.scalars}

    def names_in(self, node: Node, scope: Scope) -> Value:
        """The flat name that this one means, or an array or a record of such; None if it is no variable."""
        if node[1] in self.declared or node[1] == "time":
            return node[1]
        if self._tree is None:
            self._tree = self._grown()
        found: Value = self._tree
        for name, subscripts in node[2]:
            if any(not isinstance(record, dict) or name not in record for record in elements(found)):
                return None
            members = [self._subscripted(_as_array(record[name]), subscripts, scope) for record in elements(found)]
            inner = np.shape(members[0]) if isinstance(members[0], np.ndarray) else ()
            outer = found.shape if isinstance(found, np.ndarray) else ()
            found = shaped([each for member in members for each in elements(member)], outer + inner)
        return _mapped(str, found)

    def _subscripted(self, array: Value, subscripts: list[Node], scope: Scope) -> Value:
        for axis, subscript in reversed(list(enumerate(subscripts))):
            position = self.position(subscript, array.shape[axis], scope)
            if is_symbolic(position):
                raise _VariableSubscript
            array = np.take(array, np.array(position, dtype=int) - 1, axis=axis)
        return array

    def _grown(self) -> dict[Any, Any]:
        """Records by their fields' names, and arrays by tuples of subscripts, with flat names as the leaves."""
        tree: dict[Any, Any] = {}
        for name in self.declared:
            path: list[Any] = []
            for part, subscripts in syntax.expression(name)[2]:
                position = tuple(each[1] if each[0] == "literal" else self._ordinal(each[1]) for each in subscripts)
                path += [part, tuple(int(k) + isinstance(k, bool) for k in position)] if position else [part]
            branch = tree
            for key in path[:-1]:
                branch = branch.setdefault(key, {})
            branch[path[-1]] = name
        return tree

    def _ordinal(self, text: str) -> int:
        kind, _, literal = text.rpartition(".")
        candidates = [self._literals_of[kind]] if kind in self._literals_of else self._enumerations
        ordinals = {literals.index(literal) + 1 for literals in candidates if literal in literals}
        if len(ordinals) != 1:
            raise Unsupported(f"the name `{text}`, which OpenModelica does not define in its flat model")
        return ordinals.pop()


class _VariableSubscript(Exception):
    """A subscript changes during a run, so it chooses among values rather than among names."""


def _split(node: Node) -> tuple[Node, list[Node]]:
    """The whole array that a name lies in, and its subscripts."""
    *path, (last, subscripts) = node[2]
    if not subscripts:
        raise Unsupported(f"a subscript of a component that changes during a run, in `{node[1].removesuffix('[:]')}`")
    return ("name", f"{node[1]}[:]", [*path, (last, [])]), subscripts


def _as_array(branch: Any) -> Value:
    if not isinstance(branch, dict) or not isinstance(next(iter(branch)), tuple):
        return branch
    shape = [max(sizes) for sizes in zip(*branch, strict=True)]
    return shaped([branch.get(key, {}) for key in itertools.product(*(range(1, size + 1) for size in shape))], shape)


def _mapped(function: Any, names: Value) -> Value:
    names = _as_array(names) if names is not None and len(names) else names
    if isinstance(names, dict):
        return {field: _mapped(function, part) for field, part in names.items()}
    if isinstance(names, np.ndarray):
        return shaped([_mapped(function, part) for part in names.flat], names.shape)
    return function(names)


def _matched(names: Value, value: Value) -> Iterator[tuple[str, Value]]:
    if isinstance(names, str):
        yield names, value
    elif isinstance(names, dict):
        for field, part in names.items():
            yield from _matched(part, value[field])
    elif names is not None:
        for part, item in zip(names.flat, elements(value), strict=True):
            yield from _matched(part, item)
