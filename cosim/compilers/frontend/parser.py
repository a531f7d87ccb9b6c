"""The one module that calls rumoca."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rumoca

from cosim.compilers.frontend import connections, copies, hazards, workarounds
from cosim.compilers.frontend.diagnosis import Cut, explain
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.merged import Edit, Merged
from cosim.compilers.source.outline import tokenise
from cosim.compilers.source.selection import Selection
from cosim.errors import RunError
from pyest.errors import InputError

# The flat form has no schema number of its own, and the workarounds hold for one release.
_VERSION = "0.10.2"
_FILE = "plantloop-merged.mo"


def flatten(selection: Selection) -> tuple[dict[str, Any], set[str], Merged]:
    """rumoca's flat model, the parameters that it calls structural, and the text that its spans count bytes of."""
    if rumoca.version() != _VERSION:
        raise RunError(f"The builtin compiler needs rumoca {_VERSION}. Install it with: pip install rumoca=={_VERSION}")
    check_files(selection.files)
    hazards.refuse(selection)
    merged, model = _compile(selection, ())
    if isinstance(model, str):

        def report_without(cuts: Sequence[Cut]) -> str | None:
            outcome = _compile(selection, cuts)[1]
            return outcome if isinstance(outcome, str) else None

        raise explain(model, merged, report_without)
    flat = json.loads(model.to_json("flat", pretty=False))
    # rumoca calls a parameter structural if a final one depends on it. `final` has been checked by now, so it can go.
    if (relaxed := _without_final(merged.text)) != merged.text:
        other = _load(relaxed, selection)
        if not isinstance(other, str):
            final = flat["variable_final_flags"]
            model, flat = other, json.loads(other.to_json("flat", pretty=False)) | {"variable_final_flags": final}
    structural = {parameter.name for parameter in model.parameters if parameter.kind == "structural"}
    connections.refuse(flat, merged)
    return flat, structural | copies.mend(flat, merged), merged


def _compile(selection: Selection, cuts: Sequence[Cut]) -> tuple[Merged, rumoca.Model | str]:
    """The model, or the report of its failure."""

    def attempt(more: Sequence[Cut]) -> tuple[Merged, rumoca.Model | str]:
        def edits(file: SourceFile) -> list[Edit]:
            return workarounds.edits(file) + [edit for owner, edit in (*cuts, *more) if owner is file]

        merged = Merged(selection, edits)
        return merged, _load(merged.text, selection)

    merged, model = attempt(())
    if isinstance(model, str) and "unbalanced model" in model:
        # rumoca can miscount, and names no variable. It does not count for a partial model, and the lowering does.
        keyword = selection.model.keyword_offset
        return attempt([(merged.selection.place.file, Edit(keyword, keyword, "partial "))])
    return merged, model


def _load(text: str, selection: Selection) -> rumoca.Model | str:
    try:
        with _no_library_path():
            return rumoca.Session().loads(text + workarounds.PRELUDE, model=selection.model.name, filename=_FILE)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        return str(error)


def _without_final(text: str) -> str:
    """With blanks in its place, so that every span still holds."""
    for word in (token for token in tokenise(text) if token.text == "final"):
        text = text[: word.offset] + " " * len(word.text) + text[word.offset + len(word.text) :]
    return text


@contextmanager
def _no_library_path() -> Iterator[None]:
    """rumoca would read libraries from MODELICAPATH, which neither the workarounds nor a build's key cover."""
    path = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    finally:
        if path is not None:
            os.environ["MODELICAPATH"] = path


def check_files(files: Iterable[SourceFile]) -> None:
    """Raise for the first syntax error, or for a file that is not where its package needs it."""
    for file in files:
        for diagnostic in rumoca.validate_source(file.text, filename=_FILE):
            if diagnostic.level == "error" and diagnostic.message.startswith("EP"):
                raise _syntax_error(file, diagnostic.message)
        if file.parent is None:
            continue
        names = [found.name for found in file.classes if found.name.count(".") == file.name.count(".")]
        if names != [file.name]:
            raise InputError(f"{file.path}:1: a file of this name must hold one class, named {file.stem}.")
        if file.within not in ("", file.parent.name):
            raise InputError(f'{file.path}:1: this file must start with "within {file.parent.name};".')


def _syntax_error(file: SourceFile, report: str) -> InputError:
    position = re.search(rf"{re.escape(_FILE)}:(\d+):(\d+)", report)
    line = int(position[1]) if position else file.text.rstrip().count("\n") + 1
    summary = re.sub(
        r"\s*\n\s*\N{BOX DRAWINGS LIGHT VERTICAL} ", " ", report.split("\N{BOX DRAWINGS LIGHT ARC DOWN AND RIGHT}")[0]
    )
    cause = re.search(r"\N{MULTIPLICATION SIGN} (?:parse error: )?(.*?)(?: \(line \d+\))?$", summary, re.MULTILINE)
    ends_line = bool(position) and re.fullmatch(r"\s*(\w+|\"[^\"]*\"|\S)\s*(//.*)?", _rest_of_line(file, position))
    hint = ' Is a ";" missing after it?' if ends_line and re.search(r"help: .*[:,]\s+;", report, re.DOTALL) else ""
    return InputError(f"{file.path}:{line}: syntax error: {cause[1] if cause else 'this is not Modelica'}.{hint}")


def _rest_of_line(file: SourceFile, position: Any) -> str:
    return "".join(file.text.split("\n")[int(position[1]) - 1 :][:1])[int(position[2]) - 1 :]
