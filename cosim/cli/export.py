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
    estimator: Annotated[str, Option(metavar="NAME", help="One of its estimators: a kf, an ekf or a ukf.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .fmu file to write.")],
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Pack an estimator as an FMU that needs no Python."""
    written = cosim.export(scenario, estimator=estimator, out=out, set=changes_of(changes), compiler=compiler.value)
    say(f"Wrote {written}")
