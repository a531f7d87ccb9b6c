"""The one module that calls rumoca. Its errors seldom have a place, so one is found for them here."""

import json
import re
from collections.abc import Iterable
from typing import Any

import rumoca

from cosim.compilers.errors import unsupported
from cosim.compilers.frontend import workarounds
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.merged import Merged, Place
from cosim.compilers.source.selection import Selection
from cosim.errors import RunError
from pyest.errors import InputError, did_you_mean

# The flat form has no schema number of its own, and the workarounds hold for one release.
_VERSION = "0.10.2"
_FILE = "plantloop-merged.mo"
_EVENT_WORDS = ("when", "reinit", "pre", "sample", "delay", "spatialDistribution")


def flatten(selection: Selection) -> tuple[dict[str, Any], set[str], Merged]:
    """rumoca's flat model, the parameters that decided its structure, and the text that its spans count bytes of."""
    if rumoca.version() != _VERSION:
        raise RunError(f"The builtin compiler needs rumoca {_VERSION}. Install it with: pip install rumoca=={_VERSION}")
    check_files(selection.files)
    merged = Merged(selection, workarounds.edits)
    try:
        model = rumoca.Session().loads(merged.text + workarounds.PRELUDE, model=selection.model.name, filename=_FILE)
        flat = json.loads(model.to_json("flat", pretty=False))
        structural = {parameter.name for parameter in model.parameters if parameter.kind == "structural"}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise _explain(str(error), merged) from None
    return flat, structural, merged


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
    line, column = (int(position[1]), int(position[2])) if position else (file.text.rstrip().count("\n") + 1, 1)
    cause = re.search(r"× (?:parse error: )?(.*?)(?: \(line \d+\))?$", report, re.MULTILINE)  # noqa: RUF001
    expected = re.search(r"help: (.*)", report, re.DOTALL)
    hint = ""
    if expected and re.search(r"[:,]\s+;", expected[1]):
        offset = sum(len(text) + 1 for text in file.text.split("\n")[: line - 1]) + column
        # rumoca points at the last token that it accepted, or at the one after it.
        if any(token.offset >= offset - 1 for token in file.tokens):
            hint = ' Is a ";" missing?'
    return InputError(f"{file.path}:{line}: syntax error: {cause[1] if cause else 'this is not Modelica'}.{hint}")


def _explain(report: str, merged: Merged) -> InputError:
    name = merged.selection.model.name
    cause = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", report.split("\n")[0])
    position = re.search(rf"\s*\[{re.escape(_FILE)}:(\d+):(\d+)\]", cause)
    cause = cause.replace(position[0], "") if position else cause
    quoted = re.findall(r"[`']([\w.\[\],]+)[`']", cause)
    place = merged.place_of_line(int(position[1]), int(position[2])) if position else _mention(quoted, merged)

    if cause.startswith("unresolved") and "Flat" not in cause and quoted:
        if quoted[0].startswith("Modelica."):
            return unsupported(str(place), f"the Modelica Standard Library ({quoted[0]})")
        last = quoted[0].rpartition(".")[2]
        words = sorted({word for file in merged.selection.files for word in file.words} - set(quoted[0].split(".")))
        hint = did_you_mean(last, [*words, *(child.stem for file in merged.selection.files for child in file.children)])
        return InputError(f'{place}: "{quoted[0]}" is not declared.{hint if hint.endswith("?") else ""}')
    if balance := re.search(r"unbalanced model: (\d+) equations, (\d+) unknowns", cause):
        return InputError(
            f"{merged.model_place}: {name} has {balance[1]} equation{'s' * (balance[1] != '1')} for {balance[2]} "
            f"unknown{'s' * (balance[2] != '1')}. Each variable needs one equation, unless it is an input of {name} itself."
        )
    if "in ToDae" in report or "unsupported" in cause.lower() or name not in report:
        for token in merged.selection.model.tokens:
            if token.text in _EVENT_WORDS:
                return unsupported(str(Place(merged.model_place.file, token.offset)), f"`{token.text}`")
        if "algorithm" in cause:
            place = _mention(["algorithm"], merged)
            return unsupported(str(place), f"this algorithm section ({cause})", "Move it into a function")
        return unsupported(str(place), f"this ({cause})")
    return InputError(f"{place}: {cause.rstrip('.')}.")


def _mention(names: list[str], merged: Merged) -> Place:
    """The first use of one of these names: in the model, else in a class that it may use, else the model's line."""
    files = merged.selection.files
    reached = [(merged.model_place.file, merged.selection.model)]
    others = [(file, found) for file in files for found in file.classes if found is not merged.selection.model]
    for _, user in reached:
        words = {token.text for token in user.tokens}
        reached += [pair for pair in others if pair[1].tokens[0].text in words and pair not in reached]
    for name in names:
        parts = re.sub(r"\[.*?\]", "", name).split(".")
        for first in range(len(parts)):
            spelled = list(" . ".join(parts[first:]).split())
            for file, found in reached:
                texts = [token.text for token in found.tokens]
                for k, text in enumerate(texts):
                    if text == spelled[0] and texts[k : k + len(spelled)] == spelled:
                        return Place(file, found.tokens[k].offset)
    return merged.model_place
