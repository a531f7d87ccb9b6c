"""`cosim run`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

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
from cosim.cli.printing import say, saying_what_was_kept, table, warn
from cosim.errors import RunError

_MOST_SCORES = 24


def run(
    scenario: Scenario,
    out: Folder,
    plant: Plant = None,
    names: PlantNames = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the scenario's.")] = None,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Co-simulate a scenario, and score its estimators."""
    mapping = pairs_of("--map", names)
    with saying_what_was_kept(out):
        result = cosim.run(
            scenario,
            plant=plant,
            map=mapping,
            seed=seed,
            set=changes_of(changes),
            compiler=compiler.value,
            in_process=in_process,
            out=out,
        )
    _show(result)
    say(f"Open the report: {out / 'report.html'}")
    if result.failed:
        raise RunError(result.failure_notice.strip())


def _show(result: cosim.Result) -> None:
    from cosim.report.findings import HEADINGS, scores_of, troubles

    say(f"\n{result.summary}\n")
    if result.control is not None:
        outcome = result.outcome
        table([outcome.headings, *outcome.rows])
        say()
        warn(*outcome.troubles)
    if not result.loops and (rows := scores_of(result, in_focus=True)):
        table([(*HEADINGS, ""), *((*score.cells, score.display.description) for score in rows[:_MOST_SCORES])])
        say(f"  and {len(rows) - _MOST_SCORES} more rows in metrics.csv\n" if len(rows) > _MOST_SCORES else "")
    warn(*troubles(result))
