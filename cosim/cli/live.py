"""`cosim serve` and `cosim live`, which run until they are stopped."""

from __future__ import annotations

import gc
import logging
import math
import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cosim.cli.flags import Changes, Compiler, CompilerName, InProcess, Scenario, changes_of
from cosim.cli.printing import say
from pyest.errors import import_extra

if TYPE_CHECKING:
    from cosim.live.service import Service

Stop = Annotated[str | None, Option(metavar="T", help="End after this much of the plant's time. By default, never.")]

_MOST_SHOWN = 6


def serve(
    scenario: Scenario,
    port: Annotated[int, Option(metavar="N", help="0 takes any that is free.")] = 4840,
    speed: Annotated[float, Option(metavar="X", help="Times as fast as real time.")] = 1.0,
    host: Annotated[str, Option(metavar="ADDRESS", help="Beyond loopback it needs --user.")] = "127.0.0.1",
    user: Annotated[
        str | None, Option(metavar="NAME", help="Demand encryption, and this login with $PLANTLOOP_PASSWORD.")
    ] = None,
    certificate: Annotated[Path | None, Option(metavar="FILE", help="By default, a self-signed one.")] = None,
    private_key: Annotated[Path | None, Option(metavar="FILE", help="That certificate's.")] = None,
    stop: Stop = None,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Run a scenario's plant and its sensors as an OPC UA server."""

    def announce(table: str) -> None:
        _spare_the_collector()
        say(f"# Serving at {speed:g} times real time; Ctrl-C ends it. For the scenario of cosim live:\n{table}\n")

    with _until_stopped("cosim serve"):
        from cosim.live import server
        from cosim.scenario.loading import read_scenario

        # Its output is TOML, to be appended to a scenario.
        logging.getLogger("cosim").setLevel(logging.WARNING)
        access = server.Access(host, port, user, certificate, private_key)
        loaded = read_scenario(scenario, changes_of(changes))
        server.serve(
            loaded, access, speed=speed, stop=stop, compiler=compiler.value, in_process=in_process, announce=announce
        )


def live(
    scenario: Scenario,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the rows and the state. A run there goes on.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Write to no node.")] = False,
    stop: Stop = None,
    changes: Changes = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Run a scenario's estimators on a running plant, over OPC UA."""
    words = ["cosim", "estimate", scenario, *(word for each in changes or () for word in ("--set", each))]
    # Through an outage, too, the estimators are to go on as they did here.
    words += ["--set", "data.max_gap=1e9"]
    report = shlex.join([*words, "--data", str(out / "signals.csv"), "--out", f"{out.resolve()}-report"])
    with _until_stopped("cosim live"):
        from cosim.live import service
        from cosim.scenario.loading import read_scenario

        loaded = read_scenario(scenario, changes_of(changes))
        show = _Display(f"Running{', and writing to no node' * dry_run}; Ctrl-C ends it. For a report: {report}")
        service.live(loaded, out, dry_run=dry_run, stop=stop, compiler=compiler.value, in_process=in_process, show=show)


@contextmanager
def _until_stopped(command: str) -> Iterator[None]:
    """A request to end is how these commands end well."""
    with suppress(KeyboardInterrupt):
        import_extra("asyncua", extra="live", needed_by=command)
        # What matters of it is said in our own words.
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)
        yield


def _spare_the_collector() -> None:
    """What has been set up lasts to the end. Searching it for garbage again and again would make samples late."""
    gc.freeze()


class _Display:
    """A line with the latest estimates: each second on a terminal, and every ten in a log."""

    def __init__(self, greeting: str) -> None:
        self._greeting, self._due = greeting, 0.0

    def __call__(self, service: Service, row: Sequence[float]) -> None:
        if time.monotonic() < self._due:
            return
        from cosim.report.display import display
        from cosim.studies.provenance import describe_variable

        if not self._due:
            _spare_the_collector()
            say(self._greeting)
        self._due = time.monotonic() + (1 if sys.stdout.isatty() else 10)
        engine, parts = service.engine, []
        values = dict(zip(engine.columns, row, strict=True))
        for column in service.setting.shown[:_MOST_SHOWN]:
            shown = display({"variables": {column: describe_variable(engine.variables[column])}}, column)
            std = values.get(f"{column}.std", math.nan)
            band = f" +/- {shown.size(std)}" if math.isfinite(std) else ""
            quality = engine.qualities[engine.owners[column]]
            doubt = f" ({quality.name.lower().replace('_', ' ')})" if quality else ""
            parts.append(f"{column} = {shown.value(values[column], 5)}{band}{doubt}")
        say(f"t = {row[0]:.10g} s: {', '.join(parts)}")
