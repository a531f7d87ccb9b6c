"""`cosim export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import cosim
from cosim.cli.flags import (
    Compiler,
    CompilerName,
    Scenario,
)
from cosim.cli.printing import say


def export(
    scenario: Scenario,
    estimator: Annotated[str, Option(metavar="NAME", help="One of its estimators: a kf, an ekf or a ukf.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .fmu file to write.")],
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Pack an estimator as an FMU that needs no Python."""
    say(f"Wrote {cosim.export(scenario, estimator=estimator, out=out, compiler=compiler.value)}")
