"""The command that packs an estimator as an FMU."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli.commands import Compiler, CompilerName, app
from cosim.cli.printing import say


@app.command()
def export(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A bundled name, or a path.")],
    estimator: Annotated[str, Option(metavar="NAME", help="One of its estimators: a kf, an ekf or a ukf.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .fmu file to write.")],
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Pack an estimator as an FMU that needs no Python."""
    say(f"Wrote {cosim.export(scenario, estimator=estimator, out=out, compiler=compiler.value)}")
