"""The commands that need no scenario: list, build, new and simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cosim
from cosim.cli.flags import Compiler, CompilerName, InProcess, ModelOrFmu, Source, pairs_of
from cosim.cli.printing import say, table
from cosim.errors import Interrupted, PlantError
from pyest.errors import InputError


def list_bundled() -> None:
    """Name the bundled models and scenarios."""
    say("Models")
    table(cosim.list_models().items())
    say("\nScenarios")
    table(cosim.list_scenarios().items())


def build(
    models: Annotated[list[str] | None, Argument(metavar="[MODEL]...", help="By default, all in the source.")] = None,
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, fmus.")] = None,
) -> None:
    """Export Modelica models as FMUs, rebuilding only what changed."""
    from cosim.progress import busy

    names = models or list(cosim.list_models(source=source))
    if not names:
        raise InputError(f"{source[0] if source else 'The source'}: holds no model that can run on its own. Name one.")
    for number, name in enumerate(names, 1):
        with busy(f"Building {name} ({number} of {len(names)})"):
            built = cosim.build(
                name, source=source, compiler=compiler.value, out=out or (Path("fmus") if source else None)
            )
        path = built.path.relative_to(Path.cwd()) if built.path.is_relative_to(Path.cwd()) else built.path
        say(f"{path}: {'built' if built.rebuilt else 'up to date'} ({built.compiler} compiler)")


def new(
    model_or_fmu: ModelOrFmu,
    out: Annotated[Path, Option(metavar="FILE", help="The scenario file to write.")],
    source: Source = None,
    compiler: Compiler = CompilerName.auto,
) -> None:
    """Write a commented scenario that runs as it is."""
    say(f"Wrote {cosim.new_scenario(model_or_fmu, out=out, source=source, compiler=compiler.value)}")


def simulate(
    model_or_fmu: ModelOrFmu,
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
            model_or_fmu,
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
    except (PlantError, Interrupted) as error:
        say(f"Wrote the {len(error.result)} rows so far to {out}, marked as partial")
        raise
    say(f"Wrote {len(rows)} rows to {out}")
