"""`cosim validate`."""

from typing import Annotated

from typer import Exit, Option

import cosim
from cosim.cli.flags import (
    Changes,
    Compiler,
    CompilerName,
    Folder,
    InProcess,
    Plant,
    PlantNames,
    Scenario,
    changes_of,
    pairs_of,
)
from cosim.cli.printing import complain, say, table, warn

_MOST_ERRORS = 24
_INTERRUPTED = 130


def validate(
    scenario: Scenario,
    out: Folder,
    runs: Annotated[int | None, Option(metavar="N", help="By default the scenario's, or 50.")] = None,
    plant: Plant = None,
    names: PlantNames = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the first run, in place of the scenario's.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Processes to use. By default, one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    tune: Annotated[bool, Option("--tune", help="First tune the noise levels, on other seeds.")] = False,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Judge estimators and controllers over many runs. Exit 1 on failure."""
    from cosim.report.verdict.advice import tuning_advice
    from cosim.report.verdict.findings import ERROR_HEADINGS, bound_notes, by_estimator, error_rows

    try:
        result = cosim.validate(
            scenario,
            runs=runs,
            plant=plant,
            map=pairs_of("--map", names),
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            tune=tune,
            set=changes_of(changes),
            compiler=compiler.value,
            in_process=in_process,
            out=out,
        )
    except KeyboardInterrupt:
        complain("Interrupted. The same command takes the study up where it stopped.")
        raise Exit(_INTERRUPTED) from None
    for name, rows in by_estimator(result.verdict).items():
        say(f"\n{name}")
        table((row["status"], row["check"], row["reason"]) for row in rows)
    if errors := error_rows(result):
        say()
        table([ERROR_HEADINGS, *errors[:_MOST_ERRORS]])
    more = [f"and {len(errors) - _MOST_ERRORS} more rows in errors.csv"] if len(errors) > _MOST_ERRORS else []
    table([note] for note in (*more, *bound_notes(result)))
    warn(*result.health_warnings)
    say("\n".join(["", result.summary, *tuning_advice(result), ""]))
    say(f"Replay the worst run: {result.replay_command(out)}")
    say(f"Open the report: {out / 'report.html'}")
    if not result.passed:
        raise Exit(1)
