"""Turns rumoca's report of a failure, which seldom has a place, into one message with file and line."""

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence

from cosim.compilers.errors import unsupported
from cosim.compilers.source.clauses import HEADS, clauses
from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.lookup import Lookup
from cosim.compilers.source.merged import Edit, Merged
from cosim.compilers.source.outline import Class, Token, at_top_level
from cosim.compilers.source.references import imports
from cosim.compilers.source.selection import MODEL_KINDS, Selection
from pyest.errors import InputError, did_you_mean

Cut = tuple[SourceFile, Edit]
_ATTRIBUTES = {"start", "fixed", "min", "max", "nominal", "unit", "displayUnit"}
_CERTAIN = re.compile("unknown modifier|out of bounds|cyclic class")  # the mistakes that rumoca does not imagine
_EVENT_WORDS = {"when", "reinit", "pre", "edge", "change", "sample", "delay", "spatialDistribution"}


def explain(report: str, merged: Merged, report_without: Callable[[Sequence[Cut]], str | None]) -> InputError:
    """`report_without` compiles the model again with parts cut out, and gives its report if it still fails."""
    cause = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", report.split("\n")[0])
    quoted = re.findall(r"[`'](?:\w+ = )?([\w.\[\],]+)[.*]*[`']", cause)
    reached = merged.selection.reached
    is_undeclared = cause.startswith(("unresolved", "base class not found")) and "Flat" not in cause and bool(quoted)
    if position := re.search(r"\s*\[[^\[]*\.mo:(\d+):(\d+)\]", cause):
        cause, place = cause.replace(position[0], ""), merged.place_of_line(int(position[1]), int(position[2]))
    elif "in ToDae" in report and (refusal := _refuse_algorithm(cause, quoted, reached)):
        return refusal
    else:
        named = _mention(quoted, reached) if is_undeclared else None
        place = (
            named or _culprit(report, reached, report_without) or _mention(quoted, reached) or merged.selection.place
        )

    line = place.file.text.split("\n")[place.line - 1].replace("annotation()", "").strip()
    is_in_library = place.file.used_at(place.offset) is not None
    if is_undeclared and not is_in_library and (doubt := _doubt(quoted[0], place, merged.selection)):
        return doubt
    if is_undeclared and not is_in_library:
        return InputError(f'{place}: "{quoted[0]}" is not declared.{_nearest(quoted[0], merged)}')
    if "ExternalCombiTable2D" in cause:
        return unsupported(str(place), "two-dimensional tables")
    if events := [word for word in re.findall(r"\w+", line.partition('"')[0]) if word in _EVENT_WORDS]:
        return unsupported(str(place), f"`{events[0]}`")
    around = place.enclosing.tokens if place.enclosing and is_in_library else []
    if event := next((token for token in around if token.text in _EVENT_WORDS), None):
        return unsupported(str(Place(place.file, event.offset)), f"`{event.text}`")
    if "expandable connector" in cause:
        return unsupported(str(place), "expandable connectors")
    if (
        "in ToDae" in report
        or is_in_library
        or re.search("unsupported|cannot evaluate|unevaluable|not definitely assigned|depth limit", cause)
        or merged.selection.model.name not in report
    ):
        return unsupported(str(place), f"`{line[:80]}` (its front end says: {cause})")
    hint = _nearest(quoted[0], merged) if cause.startswith("unknown modifier") else ""
    if not _CERTAIN.search(cause):
        hint = " The builtin compiler's front end says so, and can be wrong: OpenModelica may accept the model."
    return InputError(f"{place}: {cause.rstrip('.')}.{hint}")


def _doubt(name: str, place: Place, selection: Selection) -> InputError | None:
    """For a name that rumoca cannot find, though the model may be right to use it."""
    lookup = Lookup(selection.files)
    if place.enclosing and (found := lookup.find(name, place.enclosing)):
        if found.definition is place.enclosing:
            return InputError(f"{place}: {name} is defined by itself.")
        return unsupported(str(place), f"this way of naming `{name}`", "Give its full name")
    for library in (each for each in selection.libraries if each.is_stand_in):
        if "." in name and any(imports(found).wildcards for found in selection.classes.values()):
            return selection.search_path.missing(f"{place}: {name} is not declared", library.name, library.version)
    return None


def _refuse_algorithm(cause: str, quoted: list[str], reached: list[tuple[SourceFile, Class]]) -> InputError | None:
    """For a failure that lies in a function or an algorithm section."""
    for file, found in reached:
        if found.kind == "function" and any(f".{found.name}".endswith(f".{name}") for name in quoted):
            return unsupported(
                str(Place(file, found.start)), f"the function `{found.name}` (its front end says: {cause})"
            )
    models = [(file, found) for file, found in reached if found.kind in MODEL_KINDS]
    if "algorithm" in cause and (section := _mention(["algorithm"], models)):
        return unsupported(str(section), "this algorithm section", "Write it as equations or as a function")
    return None


def _nearest(name: str, merged: Merged) -> str:
    files = merged.selection.files
    words = {word for file in files for word in file.words} | {child.stem for file in files for child in file.children}
    words |= _ATTRIBUTES
    for part in reversed(name.split(".")):
        if (hint := did_you_mean(part, sorted(words - set(name.split("."))))).endswith("?"):
            return hint
    return ""


def _mention(names: list[str], reached: list[tuple[SourceFile, Class]]) -> Place | None:
    """The first use of one of these names, or of its last parts."""
    for name in names:
        parts = re.sub(r"\[.*?\]", "", name).split(".")
        for first in range(len(parts)):
            spelled = " . ".join(parts[first:]).split()
            for file, found in reached:
                texts = [token.text for token in found.tokens]
                for k in range(len(texts)):
                    if texts[k : k + len(spelled)] == spelled:
                        return Place(file, found.tokens[k].offset)
    return None


def _culprit(
    report: str, reached: list[tuple[SourceFile, Class]], report_without: Callable[[Sequence[Cut]], str | None]
) -> Place | None:
    """The first declaration or equation with which the failure appears."""
    cuts = []
    models = [(file, found) for file, found in reached if found.kind in MODEL_KINDS and not found.short]
    for file, found in models:
        cuts += [(file, cut) for clause in clauses(found, "declaration") for cut in _values_in(clause)]
    for file, found in models:
        plain = (clause for clause in clauses(found, "equation") if clause[0].text not in (*HEADS, "end", "annotation"))
        cuts += [(file, Edit(clause[0].offset, clause[-1].offset + 1, "")) for clause in plain]
    count = bisect_left(range(len(cuts)), True, key=lambda kept: report_without(cuts[kept:]) == report)
    if not count or report_without(cuts[count - 1 :]) is not None:
        return None
    file, cut = cuts[count - 1]
    return Place(file, cut.start)


def _values_in(clause: list[Token]) -> list[Edit]:
    """The modifier and binding of each component that a declaration declares."""
    cuts, start = [], None
    # Other errors would take the place of the one looked for, were sizes or conditions to lose their values.
    if not {"annotation", "import", "extends", "Integer", "Boolean"}.isdisjoint(token.text for token in clause[:3]):
        return []
    for _, token in at_top_level(clause):
        if start is None and token.text in ("(", "="):
            start = token.offset
        elif start is not None and token.text in (",", ";"):
            cuts.append(Edit(start, token.offset, ""))
            start = None
    return cuts
