"""Mistakes that one file shows by itself."""

import re
from collections.abc import Iterable

from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.limits import check_nesting
from pyest.errors import InputError


def check_files(files: Iterable[SourceFile]) -> None:
    """Raise for the first syntax error, or for a file that is not where its package needs it."""
    from cosim.compilers import parser  # a model that is cached needs no rumoca

    for file in files:
        check_nesting(file)  # rumoca would overflow its stack
        if reports := parser.syntax_errors(file.text):
            raise _syntax_error(file, reports[0], parser.FILE)
        if file.parent is None:
            continue
        names = [found.name for found in file.classes if found.name.count(".") == file.name.count(".")]
        if names != [file.name]:
            raise InputError(f"{file.path}:1: a file of this name must hold one class, named {file.stem}.")
        if file.within not in ("", file.parent.name):
            raise InputError(f'{file.path}:1: this file must start with "within {file.parent.name};".')


def _syntax_error(file: SourceFile, report: str, reported_name: str) -> InputError:
    position = re.search(rf"{re.escape(reported_name)}:(\d+):(\d+)", report)
    line = int(position[1]) if position else file.text.rstrip().count("\n") + 1
    summary = re.sub(
        r"\s*\n\s*\N{BOX DRAWINGS LIGHT VERTICAL} ", " ", report.split("\N{BOX DRAWINGS LIGHT ARC DOWN AND RIGHT}")[0]
    )
    cause = re.search(r"\N{MULTIPLICATION SIGN} (?:parse error: )?(.*?)(?: \(line \d+\))?$", summary, re.MULTILINE)
    ends_line = position and re.fullmatch(r"\s*(\w+|\"[^\"]*\"|\S)\s*(//.*)?", _rest_of_line(file, position))
    hint = ' Is a ";" missing after it?' if ends_line and re.search(r"help: .*[:,]\s+;", report, re.DOTALL) else ""
    return InputError(f"{file.path}:{line}: syntax error: {cause[1] if cause else 'this is not Modelica'}.{hint}")


def _rest_of_line(file: SourceFile, position: re.Match[str]) -> str:
    return "".join(file.text.split("\n")[int(position[1]) - 1 :][:1])[int(position[2]) - 1 :]
