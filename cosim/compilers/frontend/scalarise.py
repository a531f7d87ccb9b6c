"""Unrolls rumoca's flat model into scalar equations."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import casadi as ca

from cosim.compilers.equations import Assertion, Equation, Role, Scalar, Switch, System, column
from cosim.compilers.errors import unsupported
from cosim.compilers.frontend.expressions import Locals, Node, opened
from cosim.compilers.frontend.parser import flatten
from cosim.compilers.frontend.structural import StructuralNames
from cosim.compilers.frontend.values import (
    Invalid,
    Unsupported,
    Value,
    either,
    elements,
    is_symbolic,
    negation,
    paired,
    parts_of,
    to_sx,
)
from cosim.compilers.frontend.variables import Variables, element_names, has_start, tag
from cosim.compilers.frontend.workarounds import LOST_CALL
from cosim.compilers.source.files import Place
from cosim.compilers.source.selection import Selection
from pyest.errors import InputError

_DEEPEST_CALL = 10_000


def scalarise(selection: Selection) -> System:
    # A sum of n terms is a tree n deep.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST_CALL))
    try:
        return _Scalariser(selection).system()
    finally:
        sys.setrecursionlimit(limit)


class _Scalariser(Variables):
    def __init__(self, selection: Selection) -> None:
        flat, structural, self._merged = flatten(selection)
        super().__init__(flat, structural)
        self._place = self._merged.selection.place
        self._scalars: dict[str, Scalar] = {}
        self._derivatives: dict[Scalar, Scalar] = {}
        self._switches: list[Switch] = []
        self._assertions: list[Assertion] = []
        self._is_initial = False
        in_text = StructuralNames(selection)
        self.structural |= {
            name
            for name, declaration in self.declarations.items()
            if self.is_known_before_start(declaration)
            and in_text.include(name, self._place_of(declaration, "source_span").enclosing)
        }

    def system(self) -> System:
        for chain in self.flat["when_chains"]:
            raise unsupported(str(self._place_of(chain["first"])), "`when`")
        bound = [name for name, declaration in self.declarations.items() if self._declare_variable(declaration)]
        equations = [equation for name in bound for equation in self._binding(self.declarations[name])]
        equations += self._section("")
        self._is_initial = True
        initial_equations = list(self._section("initial_"))
        system = System(
            self._merged.selection.model.name,
            self._merged.selection.place,
            self.time,
            list(self._scalars.values()),
            self._derivatives,
            equations,
            initial_equations,
            self._switches,
            self._assertions,
        )
        for name in self.frozen:
            self._scalars[name].role = "calculated"
        if self.frozen:
            system.substitute(column(list(self.frozen.values())), ca.SX([self.defaults[name] for name in self.frozen]))
        return system

    def derivative(self, value: Value) -> Value:
        total: Value = 0
        for symbol in ca.symvar(value) if is_symbolic(value) else []:
            scalar = self._scalars.get(symbol.name())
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

    def note_switch(self, gap: Value, node: Node) -> None:
        if is_symbolic(gap):
            self._switches.append(Switch(gap, self._place_of(node), self.makes_events))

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
        self._assertions.append(Assertion(to_sx(holds), message, self._place_of(node), is_warning, self._is_initial))

    def _place_of(self, node: Node, key: str = "span") -> Place:
        span = node.get(key)
        return self._merged.place(span["start"]) if span and span["end"] else self._place

    @contextmanager
    def _at(self, node: Node, key: str = "span") -> Iterator[Place]:
        """Gives a line to what goes wrong inside."""
        self._place = self._place_of(node, key)
        try:
            yield self._place
        except Invalid as error:
            raise InputError(f"{self._place}: {error}.") from None
        except Unsupported as error:
            raise unsupported(str(self._place), *error.args) from None
        except (TypeError, ValueError, LookupError, AttributeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise unsupported(str(self._place), f"this expression ({type(error).__name__}: {error})") from error

    def _role(self, declaration: Node) -> Role:
        if tag(declaration["variability"]) in ("Constant", "Parameter"):
            return "calculated" if self.is_known_before_start(declaration) else "initial"
        return "input" if self._is_at_top(declaration, "Input") else "unknown"

    def _is_at_top(self, declaration: Node, causality: str) -> bool:
        """Whether it is an input or an output of the model itself, or of one of its records or connectors."""
        top, dot, _ = declaration["name"].partition(".")
        owners = (self.flat["top_level_connectors"], self.flat["record_instances"])
        is_own = not dot or any(top in owner or top.partition("[")[0] in owner for owner in owners)
        return tag(declaration["causality"]) == causality and is_own and not declaration["is_protected"]

    def _declare_variable(self, declaration: Node) -> bool:
        """Make its scalars, and say whether its binding is an equation."""
        with self._at(declaration, "source_span") as place:
            kind, role = self.type_of(declaration), self._role(declaration)
            names = element_names(declaration["name"], declaration["dims"])
            if kind == "String" and role != "calculated":
                raise Unsupported(f"the String variable `{declaration['name']}`")
            if kind == "String" or not names:
                return False
            keys = {key: key for key in ("min", "max", "nominal", "start") if declaration[key]}
            if role == "calculated":
                keys.pop("start", None)
            elif role == "input" and declaration["binding"]:
                default = ca.symvar(column([*map(to_sx, elements(self.attribute(declaration, "binding")))]))
                if all(symbol.name() in self.defaults for symbol in default):
                    keys["start"] = "binding"
                else:
                    role = "unknown"
            attributes = {key: elements(self.attribute(declaration, given)) for key, given in keys.items()}
            for key, values in {**attributes, "value": elements(self.value(declaration["name"]))}.items():
                if key != "value" or role == "calculated":
                    self._require_parameters(values, f"the {key} of {declaration['name']}")
            fixed = itertools.cycle(declaration["fixed"] or [False])
            for k, (name, value) in enumerate(zip(names, elements(self.value(declaration["name"])), strict=True)):
                scalar = self._scalars[name] = Scalar(name, role, to_sx(value), place, fixed=next(fixed), type=kind)
                for key, values in attributes.items():
                    setattr(scalar, key, to_sx(values[k]))
                if name in self.defaults:
                    scalar.role, scalar.start = "parameter", to_sx(self.defaults[name])
                scalar.start_priority = self._start_priority(declaration)
                scalar.is_output = self._is_at_top(declaration, "Output")
                for key in ("unit", "display_unit", "description"):
                    setattr(scalar, key, declaration[key] or "")
            return role == "unknown" and bool(declaration["binding"])

    def _require_parameters(self, values: list[Value], what: str) -> None:
        for symbol in (symbol for value in values if is_symbolic(value) for symbol in ca.symvar(value)):
            declaration = self.declarations.get(symbol.name()) or self.declarations.get(
                symbol.name().rpartition("[")[0]
            )
            if not declaration or tag(declaration["variability"]) != "Parameter":
                raise Invalid(f"{what} depends on {symbol.name()}, which is not a parameter")

    def _start_priority(self, declaration: Node) -> float:
        """A start near the top of the model outranks one inside a component, and that outranks a type's."""
        if not has_start(declaration):
            return 0
        written_in = self._place_of(opened(declaration["start"])[1]).enclosing
        return 1e-3 if written_in and written_in.kind == "type" else 1 / (1 + declaration["name"].count("."))

    def _binding(self, declaration: Node) -> list[Equation]:
        with self._at(declaration, "source_span"):
            first_switch = len(self._switches)
            return self._equate(self.value(declaration["name"]), self.attribute(declaration, "binding"), first_switch)

    def _equate(self, lhs: Value, rhs: Value, first_switch: int) -> list[Equation]:
        gaps = [switch.gap for switch in self._switches[first_switch:]]
        return [Equation(to_sx(a), to_sx(b), self._place, gaps) for a, b in paired(lhs, rhs)]

    def _section(self, prefix: str) -> Iterator[Equation]:
        for loop in self.flat[f"{prefix}structured_equations"]:
            # rumoca writes placeholders for most turns of a loop of `der`, which it is never shown.
            if not loop["interiors_materialized"]:
                raise unsupported(str(self._place_of(loop)), "this `for` equation")
        for equation in self.flat[f"{prefix}equations"]:
            with self._at(equation):
                yield from self._equation(equation["residual"])
        for algorithm in self.flat[f"{prefix}algorithms"]:
            with self._at(algorithm):
                yield from self._algorithm(algorithm)
        for assertion in self.flat[f"{prefix}assert_equations"]:
            with self._at(assertion):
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

    def _algorithm(self, algorithm: Node) -> list[Equation]:
        first_switch = len(self._switches)
        names = dict.fromkeys(output["name"] for output in algorithm["outputs"])
        scope = {name: self.attribute(self.declarations[name], "start") for name in names}
        self.run(algorithm["statements"], scope)
        return [equation for name in names for equation in self._equate(self.value(name), scope[name], first_switch)]
