"""The command that comes before an estimator."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli.commands import Compiler, CompilerName, InProcess, app
from cosim.cli.printing import say, table

_MOST_ROWS = 18


@app.command()
def analyze(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A bundled name, or a path.")],
    out: Annotated[Path, Option(metavar="DIR", help="The result folder to write.")],
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Find what the sensors can see, which to choose, and what moves them."""
    from cosim.report.analysis.sections import sections

    result = cosim.analyze(scenario, compiler=compiler.value, in_process=in_process, out=out)
    say(f"\n{result.setting}")
    for section in sections(result):
        say(f"\n{section.title}\n")
        say("\n".join(section.sentences))
        if section.rows:
            say()
            table(section.rows[:_MOST_ROWS])
            if more := section.rows[_MOST_ROWS:]:
                say(f"  and {len(more)} more in the report")
            say(f"\n{section.legend}")
    say(f"\nOpen the report: {out / 'report.html'}")
