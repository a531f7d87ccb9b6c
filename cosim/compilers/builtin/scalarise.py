"""Unrolls rumoca's flat model into scalar equations."""

import sys
from collections.abc import Iterator
from pathlib import Path

import casadi as ca

from cosim.compilers.builtin.declarations import Declarations
from cosim.compilers.builtin.excerpts import excerpt
from cosim.compilers.builtin.expressions import Locals, Node, opened
from cosim.compilers.builtin.flattening import flatten
from cosim.compilers.builtin.values import (
    Invalid,
    Unsupported,
    Value,
    each,
    either,
    elements,
    filled,
    is_symbolic,
    negation,
    paired,
    parts_of,
    to_sx,
)
from cosim.compilers.builtin.workarounds import LOST_CALL
from cosim.compilers.declared import restore
from cosim.compilers.equations import Assertion, Equation, Scalar, Switch, System, column
from cosim.compilers.errors import unsupported
from cosim.compilers.source.limits import check_size
from cosim.compilers.source.selection import Selection
from cosim.compilers.tables import Table
from pyest.errors import InputError

_DEEPEST_CALL = 10_000
_SYMBOLIC_IN_TABLES = ("u", "table", "startTime", "shiftTime")


def scalarise(selection: Selection) -> System:
    # A sum of n terms is a tree n deep.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_CALL))
    try:
        check_size(selection.instance)
        system = _Scalariser(selection).system()
        restore(system, selection)
        return system
    finally:
        sys.setrecursionlimit(limit)


class _Scalariser(Declarations):
    def __init__(self, selection: Selection) -> None:
        super().__init__(*flatten(excerpt(selection)))
        self._selection = selection
        self._derivatives: dict[Scalar, Scalar] = {}
        self._switches: list[Switch] = []
        self._assertions: list[Assertion] = []
        self._is_initial = False

    def system(self) -> System:
        for chain in self.flat["when_chains"]:
            raise unsupported(str(self.place_of(chain["first"])), "`when`")
        bound = [name for name, declaration in self.declarations.items() if self.declare(declaration)]
        equations = [equation for name in bound for equation in self._binding(self.declarations[name])]
        equations += self._section("")
        self._is_initial = True
        initial_equations = list(self._section("initial_"))
        system = System(
            self._selection.model.name,
            self._selection.place,
            self.time,
            list(self.scalars.values()),
            self._derivatives,
            equations,
            initial_equations,
            self._switches,
            self._assertions,
        )
        for name in self.frozen:
            self.scalars[name].role = "calculated"
        if self.frozen:
            system.substitute(column(list(self.frozen.values())), ca.SX([self.defaults[name] for name in self.frozen]))
        return system

    def derivative(self, value: Value) -> Value:
        total: Value = 0
        for symbol in ca.symvar(value) if is_symbolic(value) else []:
            scalar = self.scalars.get(symbol.name())
            if symbol.name() == "time":
                total += ca.jacobian(value, symbol)
            elif scalar is None or scalar.role == "input" or (scalar.role == "unknown" and scalar.type != "Real"):
                raise Unsupported(f"the derivative of `{symbol.name()}`")
            elif scalar.role == "unknown":
                if scalar not in self._derivatives:
                    name = f"der({scalar.name})"
                    self._derivatives[scalar] = Scalar(name, "unknown", ca.SX.sym(name), scalar.place)
                total += ca.jacobian(value, symbol) * self._derivatives[scalar].value
        return total

    def look_up(self, given: Locals, node: Node) -> Value:
        """In a table. substitutes.mo has the arguments."""
        settings = {name: each(self.size, value) for name, value in given.items() if name not in _SYMBOLIC_IN_TABLES}
        names = ("startTime", "shiftTime", "table") if settings["isOfTime"] else ("table",)
        arguments = settings | {name: given[name] for name in names}
        if not settings["tableOnFile"]:
            arguments |= {"tableName": "NoName", "fileName": "NoName"}
        try:
            table = Table.from_arguments(arguments, self._data_file)
        except InputError as error:
            raise Invalid(str(error)) from None
        if self.at_defaults(table.is_ordered).is_zero():
            raise Invalid("the table's first column must increase")
        if settings["column"] < 1:
            return table.abscissae[settings["column"]]
        u = to_sx(given["u"])
        conditions = {"The table's first column must increase": table.is_ordered}
        conditions["The table may not extrapolate"] = table.covers(u)
        for message, holds in conditions.items():
            if not holds.is_one():
                self._assertions.append(Assertion(to_sx(either(negation(self.reached), holds)), [message], self.place))
        for gap in table.gaps(u):
            self.note_switch(gap, node)
        return table.value(settings["column"], u)

    def _data_file(self, name: str) -> Path | None:
        path = self._selection.locate(name)
        if path and not self._selection.covers(path):  # an edit of it would go unseen
            raise Unsupported(f'a table whose file name, "{name}", is computed', "Write the name as one string")
        return path

    def note_switch(self, gap: Value, node: Node) -> None:
        if is_symbolic(gap):
            self._switches.append(Switch(gap, self.place_of(node), self.makes_events))

    def note_assertion(self, node: Node, scope: Locals) -> None:
        with self.events(on=True):  # so that a failure is timed exactly, in a function too
            holds = either(negation(self.reached), self.evaluate(node["condition"], scope))
        if not is_symbolic(holds) and holds:
            return
        message = list(parts_of(self.evaluate(node["message"], scope)))
        if isinstance(message[0], str) and message[0].startswith(LOST_CALL):
            raise Unsupported(f"`{message[0].removeprefix(LOST_CALL)}` as an equation")
        level = self.size(self.evaluate(node["level"], scope)) if node.get("level") else None
        is_warning = level == self.flat["enum_literal_ordinals"]["AssertionLevel.warning"]
        self._assertions.append(Assertion(to_sx(holds), message, self.place_of(node), is_warning, self._is_initial))

    def _binding(self, declaration: Node) -> list[Equation]:
        with self.at(declaration, "source_span"):
            first_switch = len(self._switches)
            return self._equate(self.value(declaration["name"]), self.attribute(declaration, "binding"), first_switch)

    def _equate(self, lhs: Value, rhs: Value, first_switch: int) -> list[Equation]:
        gaps = [switch.gap for switch in self._switches[first_switch:]]
        return [Equation(to_sx(a), to_sx(b), self.place, gaps) for a, b in paired(lhs, rhs)]

    def _section(self, prefix: str) -> Iterator[Equation]:
        for loop in self.flat[f"{prefix}structured_equations"]:
            # rumoca writes placeholders for most turns of a loop of `der`, which it is never shown.
            if not loop["interiors_materialized"]:
                raise unsupported(str(self.place_of(loop)), "this `for` equation")
        for equation in self.flat[f"{prefix}equations"]:
            with self.at(equation):
                yield from self._equation(equation["residual"])
        for algorithm in self.flat[f"{prefix}algorithms"]:
            with self.at(algorithm):
                yield from self._algorithm(algorithm)
        for assertion in self.flat[f"{prefix}assert_equations"]:
            with self.at(assertion):
                self.note_assertion(assertion, {})

    def _equation(self, residual: Node) -> list[Equation]:
        first_switch = len(self._switches)
        kind, content = opened(residual)
        if kind != "Binary" or content["op"] != "Sub":
            values = elements(self.evaluate(residual, {}))
            return [equation for value in values for equation in self._equate(value, 0, first_switch)]
        if "Tuple" not in content["lhs"]:
            return self._equate(self.evaluate(content["lhs"], {}), self.evaluate(content["rhs"], {}), first_switch)
        results = self.call(content["rhs"]["FunctionCall"], {})
        return [
            equation
            for target, result in zip(content["lhs"]["Tuple"]["elements"], results, strict=False)
            if "Empty" not in target
            for equation in self._equate(self.evaluate(target, {}), result, first_switch)
        ]

    def _first_value_of(self, declaration: Node) -> Value:
        return self.attribute(declaration, "start") if declaration["start"] else filled(0, declaration["dims"])

    def _algorithm(self, algorithm: Node) -> list[Equation]:
        first_switch = len(self._switches)
        names = dict.fromkeys(output["name"] for output in algorithm["outputs"])
        scope = {name: self._first_value_of(self.declarations[name]) for name in names}
        self.run(algorithm["statements"], scope)
        return [equation for name in names for equation in self._equate(self.value(name), scope[name], first_switch)]
