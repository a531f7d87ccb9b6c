"""What the commands print. Names and descriptions come from users' files, so they are never read as markup."""

from __future__ import annotations

import logging
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.fmi import Description, FmuVariable
    from cosim.report.findings import Findings

_MOST_SCORES = 24
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_KINDS = {"input": "Inputs", "output": "Outputs", "state": "Other states", "parameter": "Parameters"}


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            complain(f"warning: {record.getMessage()}")
        else:
            say(record.getMessage())


def say(text: str = "") -> None:
    print(_CONTROL.sub("?", text), flush=True)


def complain(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def table(rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns that are never wrapped or cut, so that names can be copied and searched for."""
    cells = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def show_findings(findings: Findings) -> None:
    from cosim.report.control import Outcome
    from cosim.report.findings import HEADINGS, scores_of, troubles

    say(f"\n{findings.summary}\n")
    if findings.control is not None:
        outcome = Outcome(findings)
        table([outcome.headings, *outcome.rows])
        say()
        for trouble in outcome.troubles:
            complain(f"warning: {trouble}")
    if "loops" not in findings.info and (rows := scores_of(findings, in_focus=True)):
        table([(*HEADINGS, ""), *((*score.cells, score.display.description) for score in rows[:_MOST_SCORES])])
        say(f"  and {len(rows) - _MOST_SCORES} more rows in metrics.csv\n" if len(rows) > _MOST_SCORES else "")
    for trouble in troubles(findings):
        complain(f"warning: {trouble}")


def show_description(description: Description, *, everything: bool) -> None:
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
        if title == "Other variables" and not everything and len(variables) > _MOST_SCORES:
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
