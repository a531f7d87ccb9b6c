"""Turns each declaration of the flat model into scalars, with their roles and attributes."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager

import casadi as ca

from cosim.compilers.builtin.expressions import Node, opened
from cosim.compilers.builtin.structural import StructuralNames
from cosim.compilers.builtin.values import Invalid, Unsupported, Value, elements, is_symbolic, to_sx
from cosim.compilers.builtin.variables import Variables, element_names, has_start, tag
from cosim.compilers.equations import Role, Scalar, column
from cosim.compilers.errors import unsupported
from cosim.compilers.source.files import Place
from cosim.compilers.source.limits import MOST_SCALARS, too_large
from cosim.compilers.source.merged import Merged
from pyest.errors import InputError


class Declarations(Variables):
    def __init__(self, flat: Node, structural: set[str], merged: Merged) -> None:
        super().__init__(flat, structural)
        self._merged = merged
        self.place = merged.selection.place  # of what is being evaluated
        total = 0
        for name, declaration in self.declarations.items():
            if (total := total + math.prod(declaration["dims"])) > MOST_SCALARS:
                raise too_large(self.place_of(declaration, "source_span"), name, total)
        self.scalars: dict[str, Scalar] = {}
        in_text = StructuralNames(merged.selection)
        self.structural |= {
            name
            for name, declaration in self.declarations.items()
            if self.is_known_before_start(declaration)
            and in_text.include(name, self.place_of(declaration, "source_span").enclosing)
        }

    def place_of(self, node: Node, key: str = "span") -> Place:
        span = node.get(key)
        return self._merged.place(span["start"]) if span and span["end"] else self.place

    @contextmanager
    def at(self, node: Node, key: str = "span") -> Iterator[Place]:
        """Within it, whatever goes wrong is reported at this node's line."""
        self.place = self.place_of(node, key)
        try:
            yield self.place
        except Invalid as error:
            raise InputError(f"{self.place}: {error}.") from None
        except Unsupported as error:
            raise unsupported(str(self.place), *error.args) from None
        except (TypeError, ValueError, LookupError, AttributeError, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise unsupported(str(self.place), f"this expression ({type(error).__name__}: {error})") from error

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

    def declare(self, declaration: Node) -> bool:
        """Make its scalars, and say whether its binding is an equation."""
        with self.at(declaration, "source_span") as place:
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
                scalar = self.scalars[name] = Scalar(name, role, to_sx(value), place, fixed=next(fixed), type=kind)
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
        written_in = self.place_of(opened(declaration["start"])[1]).enclosing
        return 1e-3 if written_in and written_in.kind == "type" else 1 / (1 + declaration["name"].count("."))
