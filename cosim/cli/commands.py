"""The commands and their flags. Each calls the Python function of the same name."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import cosim
from cosim.cli.printing import say, show_description, show_findings, table
from cosim.errors import PlantError
from pyest.errors import InputError

# Plain help, since Rich's takes longer to import than the rest of the command.
app = typer.Typer(
    help="Judge soft sensors against Modelica plants, by FMU co-simulation.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class CompilerName(StrEnum):
    auto = "auto"
    openmodelica = "openmodelica"
    builtin = "builtin"


Target = Annotated[str, Argument(metavar="MODEL_OR_FMU", help="A Modelica class name, or an FMU's file.")]
Source = Annotated[Path | None, Option(metavar="PATH", help="Your own package folder or .mo file.")]
Compiler = Annotated[CompilerName, Option(help="auto takes OpenModelica where omc is installed.")]
InProcess = Annotated[bool, Option("--in-process", help="Run a foreign FMU in this process: faster, but unguarded.")]


@app.command("list")
def list_bundled() -> None:
    """Name the bundled models and scenarios."""
    say("Models")
    table(cosim.list_models().items())
    say("\nScenarios")
    table(cosim.list_scenarios().items())


@app.command()
def build(
    models: Annotated[list[str] | None, Argument(metavar="[MODEL]...", help="By default, all in the source.")] = None,
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, fmus.")] = None,
) -> None:
    """Export Modelica models as FMUs, rebuilding only what changed."""
    from cosim.progress import busy

    names = models or list(cosim.list_models(source))
    if not names:
        raise InputError(f"{source}: holds no model that can run on its own. Name one.")
    for number, name in enumerate(names, 1):
        with busy(f"Building {name} ({number} of {len(names)})"):
            built = cosim.build(name, source=source, compiler=compiler.value, out=out or (source and Path("fmus")))
        path = built.path.relative_to(Path.cwd()) if built.path.is_relative_to(Path.cwd()) else built.path
        say(f"{path}: {'built' if built.rebuilt else 'up to date'} ({built.compiler} compiler)")


@app.command()
def inspect(
    target: Target,
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
    everything: Annotated[bool, Option("--all", help="List every internal variable too.")] = False,
) -> None:
    """Show variables, units, capabilities, and whether it runs here."""
    show_description(cosim.inspect(target, source=source, compiler=compiler.value), everything=everything)


@app.command()
def new(
    target: Target,
    out: Annotated[Path, Option(metavar="FILE", help="The scenario file to write.")],
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Write a commented scenario that runs as it is."""
    say(f"Wrote {cosim.new_scenario(target, out=out, source=source, compiler=compiler.value)}")


@app.command()
def simulate(
    target: Target,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    source: Source = None,
    stop: Annotated[str | None, Option(metavar="T", help='Seconds, or a quantity such as "10 h".')] = None,
    step: Annotated[str | None, Option(metavar="T", help="The time between rows.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter or a constant input.")
    ] = None,
    inputs: Annotated[
        Path | None, Option(metavar="CSV", help="Inputs over time; each holds until its next row.")
    ] = None,
    record: Annotated[list[str] | None, Option(metavar="NAME", help="A variable to write beside the outputs.")] = None,
    compiler: Compiler = CompilerName.auto,
    interface: Annotated[str, Option(metavar="KIND", help="auto, co-simulation or model-exchange.")] = "auto",
    timeout: Annotated[str, Option(metavar="T", help="How long one call into a foreign FMU may take.")] = "60",
    in_process: InProcess = False,
) -> None:
    """Run a plant alone."""
    try:
        rows = cosim.simulate(
            target,
            source=source,
            stop=stop,
            step=step,
            set=pairs_of("--set", settings),
            inputs=inputs,
            record=record or (),
            compiler=compiler.value,
            interface=interface,
            timeout=timeout,
            in_process=in_process,
            out=out,
        )
    except PlantError as error:
        say(f"Wrote the {len(error.result)} rows so far to {out}, marked as partial")
        raise
    say(f"Wrote {len(rows)} rows to {out}")


@app.command()
def run(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A bundled name, or a path.")],
    out: Annotated[Path, Option(metavar="DIR", help="The result folder to write.")],
    plant: Annotated[Path | None, Option(metavar="FMU", help="Use this FMU as the true plant.")] = None,
    names: Annotated[list[str] | None, Option("--map", metavar="NAME=THEIRS", help="Its name for one of ours.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the scenario's.")] = None,
    compiler: Compiler = CompilerName.auto,
    in_process: InProcess = False,
) -> None:
    """Co-simulate a scenario, and score its estimators."""
    mapping = pairs_of("--map", names)
    try:
        result = cosim.run(
            scenario, plant=plant, map=mapping, seed=seed, compiler=compiler.value, in_process=in_process, out=out
        )
    except PlantError as error:
        if error.result is not None:
            say(f"Kept the {len(error.result.signals)} rows so far, marked as partial: {out / 'report.html'}")
        raise
    show_findings(result)
    say(f"Open the report: {out / 'report.html'}")


def pairs_of(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = {}
    for each in given or ():
        name, equals, value = each.partition("=")
        if not (equals and name.strip()):
            raise InputError(f'{flag} {each}: write a name, then "=", then its value.')
        pairs[name.strip()] = value.strip()
    return pairs
