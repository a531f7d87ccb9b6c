"""`cosim inspect`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

import cosim
from cosim.cli.flags import (
    Compiler,
    CompilerName,
    ModelOrFmu,
    Source,
)
from cosim.cli.printing import say, table

if TYPE_CHECKING:
    from cosim.fmi import Description, FmuVariable

_MOST_OTHER_VARIABLES = 24
_KINDS = {"input": "Inputs", "output": "Outputs", "state": "Other states", "parameter": "Parameters"}


def inspect(
    model_or_fmu: ModelOrFmu,
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
    everything: Annotated[bool, Option("--all", help="List every internal variable too.")] = False,
) -> None:
    """Show variables, units, capabilities, and whether it runs here."""
    _show(cosim.inspect(model_or_fmu, source=source, compiler=compiler.value), everything=everything)


def _show(description: Description, *, everything: bool) -> None:
    say(f"{description.name}: {description.description}".removesuffix(": "))
    facts = {
        "file": str(description.path),
        "made by": description.tool or "not stated",
        "FMI": f"{description.fmi_version}, {' and '.join(description.interfaces)}",
        "platforms": ", ".join(description.platforms) or "none",
        **description.capabilities,
        "runs here": f"no: {description.problem}" if description.problem else True,
    }
    table((label, {"True": "yes", "False": "no"}.get(str(value), str(value))) for label, value in facts.items())

    groups: dict[str, list[FmuVariable]] = {title: [] for title in (*_KINDS.values(), "Other variables")}
    for name, variable in description.variables.items():
        kind = "state" if name in description.states and variable.causality != "output" else variable.causality
        groups[_KINDS.get(kind, "Other variables")].append(variable)
    for title, variables in groups.items():
        if title == "Other variables" and not everything and len(variables) > _MOST_OTHER_VARIABLES:
            say(f"\n{len(variables)} other variables: --all lists them.")
        elif variables:
            say(f"\n{title}")
            table([("name", "unit", "start", "range", "description"), *map(_row, variables)])


def _row(variable: FmuVariable) -> tuple[str, ...]:
    start = (f"{variable.start:.10g}" if variable.numeric else variable.start_text) if variable.has_start else ""
    bounded = math.isfinite(variable.min) or math.isfinite(variable.max)
    limits = f"{variable.min:g} to {variable.max:g}" if bounded else ""
    unit = variable.unit if variable.type == "real" else f"({variable.type})"
    return variable.name, unit, start, limits, variable.description
