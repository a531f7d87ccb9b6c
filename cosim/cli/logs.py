"""`cosim estimate` and `cosim fit`, which work on logs."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import cosim
from cosim.cli.flags import (
    Changes,
    Compiler,
    CompilerName,
    Folder,
    InProcess,
    Scenario,
    changes_of,
    pairs_of,
)
from cosim.cli.printing import say, saying_what_was_kept, table, warn
from cosim.errors import RunError

if TYPE_CHECKING:
    from cosim.studies.result import LogResult

Columns = Annotated[list[str] | None, Option("--map", metavar="NAME=COLUMN", help="The log's column for a signal.")]


def estimate(
    scenario: Scenario,
    data: Annotated[list[Path], Option(metavar="FILE", help="The log: CSV, TSV, xlsx or Parquet. Repeat to join.")],
    out: Folder,
    names: Columns = None,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
    smooth: Annotated[bool, Option("--smooth", help="Let each estimate of a Kalman filter use the whole log.")] = False,
) -> None:
    """Run a scenario's estimators on a log."""
    mapping = pairs_of("--map", names)
    with saying_what_was_kept(out):
        result = cosim.estimate(
            scenario,
            data=data,
            smooth=smooth,
            map=mapping,
            set=changes_of(changes),
            compiler=compiler.value,
            in_process=in_process,
            out=out,
        )
    _show(result)
    say(f"Open the report: {out / 'report.html'}")
    if result.failed:
        raise RunError(result.failure_notice.strip())


def fit(
    scenario: Scenario,
    data: Annotated[list[Path], Option(metavar="FILE", help="A log: CSV, TSV, xlsx or Parquet. Repeat for several.")],
    out: Folder,
    names: Columns = None,
    changes: Changes = None,
    holdout: Annotated[
        list[str] | None,
        Option(metavar="FILE|SHARE", help="Score on this log, or on this share of each, without fitting to it."),
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Searches to run at once. By default, one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Search on this Dask cluster.")] = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Fit a scenario's parameters and noise levels to logs."""
    from cosim.report.logs.findings import FIT_HEADINGS, SCORE_HEADINGS, comparison, fitted_rows, score_rows

    mapping = pairs_of("--map", names)
    result = cosim.fit(
        scenario,
        data=data,
        map=mapping,
        set=changes_of(changes),
        holdout=_share_or_logs(holdout),
        workers=workers,
        scheduler=scheduler,
        compiler=compiler.value,
        in_process=in_process,
        out=out,
    )
    say()
    table([FIT_HEADINGS, *fitted_rows(result, result.parameters)])
    say()
    table([SCORE_HEADINGS, *score_rows(result, result.scores)])
    say(comparison(result))
    for each in (result, *result.others):
        _show(each)
    say(f"The fitted scenario: {out / 'scenario.toml'}")
    say(f"Open the report: {out / 'report.html'}")


def _share_or_logs(given: list[str] | None) -> float | list[str] | None:
    if given and len(given) == 1 and (found := re.fullmatch(r"(-?\d*\.?\d+)(%?)", given[0])):
        return float(found[1]) / (100 if found[2] else 1)
    return given or None


def _show(result: LogResult) -> None:
    from cosim.report.findings import troubles
    from cosim.report.logs.findings import HEADINGS, forecasts

    say(f"\n{result.summary}\n")
    table([(*HEADINGS, ""), *((*each.cells, each.display.description) for each in forecasts(result))])
    say()
    warn(*troubles(result))
