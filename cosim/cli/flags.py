"""The arguments and flags that several commands share."""

import re
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pyest.errors import InputError


class CompilerName(StrEnum):
    auto = "auto"
    openmodelica = "openmodelica"
    builtin = "builtin"


Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A bundled name, or a path.")]
ModelOrFmu = Annotated[str, Argument(metavar="MODEL_OR_FMU", help="A Modelica class, or an .fmu or .ssp file.")]
Folder = Annotated[Path, Option(metavar="DIR", help="The result folder to write.")]
Source = Annotated[
    list[Path] | None, Option(metavar="PATH", help="Your own package folder or .mo file. Repeat it for each library.")
]
Plant = Annotated[Path | None, Option(metavar="FMU", help="Use this FMU or SSP system as the true plant.")]
PlantNames = Annotated[list[str] | None, Option("--map", metavar="NAME=THEIRS", help="Its name for one of ours.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario, as in sensors.y.std=0.02."),
]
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


def changes_of(given: list[str] | None) -> dict[str, Any]:
    """What --set gives. A value is TOML if it reads as that, and else text. No value removes the key.

    >>> changes_of(["stop=10 min", "seed=3", "sensors.y={ std = 0.5 }", "gate=.5", "focus="])
    {'stop': '10 min', 'seed': 3, 'sensors.y': {'std': 0.5}, 'gate': 0.5, 'focus': None}
    """
    return {key: _value(key, text) for key, text in pairs_of("--set", given).items()}


def _value(key: str, text: str) -> Any:
    import tomllib

    try:
        (value,) = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}").values()
    except (ValueError, RecursionError):
        if re.match(r"[\[{]", text):
            raise InputError(
                f'--set {key}: this is not a TOML list or table, as in ["a", "b"] or {{ std = 1 }}.'
            ) from None
        with suppress(ValueError):
            return float(text)
        return text or None
    return value if isinstance(value, str | int | float | list | dict) else text
