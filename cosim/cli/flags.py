"""The arguments and flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pyest.errors import InputError


class CompilerName(StrEnum):
    auto = "auto"
    openmodelica = "openmodelica"
    builtin = "builtin"


Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A bundled name, or a path.")]
ModelOrFmu = Annotated[str, Argument(metavar="MODEL_OR_FMU", help="A Modelica class name, or an FMU's file.")]
Folder = Annotated[Path, Option(metavar="DIR", help="The result folder to write.")]
Source = Annotated[
    list[Path] | None, Option(metavar="PATH", help="Your own package folder or .mo file. Repeat it for each library.")
]
Plant = Annotated[Path | None, Option(metavar="FMU", help="Use this FMU as the true plant.")]
PlantNames = Annotated[list[str] | None, Option("--map", metavar="NAME=THEIRS", help="Its name for one of ours.")]
Compiler = Annotated[CompilerName, Option(help="auto takes OpenModelica where omc is installed.")]
InProcess = Annotated[bool, Option("--in-process", help="Run a foreign FMU in this process: faster, but unguarded.")]


def pairs_of(flag: str, given: list[str] | None) -> dict[str, str]:
    """The table that a repeated NAME=VALUE flag gives."""
    pairs = {}
    for each in given or ():
        name, equals, value = each.partition("=")
        if not (equals and name.strip()):
            raise InputError(f'{flag} {each}: write a name, then "=", then its value.')
        pairs[name.strip()] = value.strip()
    return pairs
