"""`cosim export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import cosim
from cosim.cli.flags import (
    Changes,
    Compiler,
    CompilerName,
    Scenario,
    changes_of,
)
from cosim.cli.printing import say


def export(
    scenario: Scenario,
    out: Annotated[Path, Option(metavar="FILE", help="The .fmu file to write.")],
    estimator: Annotated[str | None, Option(metavar="NAME", help="One of its estimators, if it has several.")] = None,
    controller: Annotated[
        str | None, Option(metavar="NAME", help="One of its controllers, with its estimator.")
    ] = None,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Pack an estimator or a controller as an FMU."""
    written = cosim.export(
        scenario, estimator=estimator, controller=controller, out=out, set=changes_of(changes), compiler=compiler.value
    )
    say(f"Wrote {written}")
