"""Exports an FMU with OpenModelica: through OMPython, or by a script where omc will not serve."""

from dataclasses import dataclass
from pathlib import Path

from cosim.compilers.source.selection import Selection


@dataclass(frozen=True)
class OpenModelica:
    omc: Path
    version: str

    def export(self, selection: Selection, target: Path) -> None:
        raise NotImplementedError


def find() -> OpenModelica | None:
    return None


def resources_digest(selection: Selection) -> str:
    return ""
