"""`cosim analyze`."""

import cosim
from cosim.cli.flags import Changes, Compiler, CompilerName, Folder, InProcess, Scenario, changes_of
from cosim.cli.printing import say, table

_MOST_ROWS = 18


def analyze(
    scenario: Scenario,
    out: Folder,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Find what the sensors can see, and which to choose."""
    from cosim.report.analysis.sections import sections
    from cosim.report.analysis.sentences import premise

    result = cosim.analyze(scenario, set=changes_of(changes), compiler=compiler.value, in_process=in_process, out=out)
    say(f"\n{premise(result)}")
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
