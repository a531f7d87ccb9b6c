"""The generated files of an exported FMU, gathered from its estimator and its controller."""

from dataclasses import dataclass, field
from typing import Any

import casadi as ca

from cosim.compilers.fmu import c_text


@dataclass
class Parts:
    sizes: dict[str, Any] = field(default_factory=dict)  # macros
    tables: dict[str, list[Any]] = field(default_factory=dict)  # by their declarations
    functions: list[ca.Function] = field(default_factory=list)
    batches: list[str] = field(default_factory=list)  # C that follows those functions
    bindings: list[str] = field(default_factory=list)  # C that follows the instance's type
    headers: dict[str, str] = field(default_factory=dict)  # the solver's own, by their names

    def define(self, signature: str, lines: list[str]) -> None:
        self.bindings.append("\n    ".join([f"static void {signature} {{", *lines]) + "\n}\n")

    def files(self) -> dict[str, str]:
        work = {f"WORK_{kind.upper()}": self._most(kind) for kind in ("arg", "res", "iw", "w")}
        generated = {
            "sizes.h": c_text.defines(self.sizes | work),
            "tables.h": "".join(c_text.array(declaration, values) for declaration, values in self.tables.items()),
            "steps.h": c_text.functions(self.functions) + "".join(self.batches),
            "bindings.h": "\n".join(self.bindings),
        }
        return {
            name: f"/* Generated from the scenario. */\n\n{text}" for name, text in generated.items()
        } | self.headers

    def _most(self, kind: str) -> int:
        """The length of one of CasADi's work arrays that serves them all."""
        return max(1, *(getattr(function, f"sz_{kind}")() for function in self.functions))


def named(name: str, function: ca.Function) -> ca.Function:
    if function.is_a("SXFunction"):
        arguments = function.sx_in()
        return ca.Function(name, arguments, function.call(arguments))
    arguments = function.mx_in()
    return ca.Function(name, arguments, function.call(arguments, True))
