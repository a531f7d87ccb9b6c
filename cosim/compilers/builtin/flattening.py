"""Has rumoca flatten a model, with its known faults worked round, mended or refused."""

import json
from collections.abc import Sequence
from typing import Any

from cosim.compilers import parser
from cosim.compilers.builtin import connections, copies, enumerations, hazards, workarounds
from cosim.compilers.builtin.diagnosis import Cut, explain
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.merged import Edit, Merged
from cosim.compilers.source.outline import tokenise
from cosim.compilers.source.selection import Selection


def flatten(selection: Selection) -> tuple[dict[str, Any], set[str], Merged]:
    """rumoca's flat model, the parameters that it calls structural, and the text that its spans count bytes of."""
    parser.require_version()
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


def _compile(selection: Selection, cuts: Sequence[Cut]) -> tuple[Merged, parser.Parsed | str]:
    """The model, or the report of its failure."""

    def attempt(more: Sequence[Cut]) -> tuple[Merged, parser.Parsed | str]:
        def edits(file: SourceFile) -> list[Edit]:
            own = [edit for owner, edit in (*cuts, *more) if owner is file]
            return [*workarounds.edits(file), *enumerations.edits(file, selection.instance.components), *own]

        merged = Merged(selection, edits)
        model = _load(merged.text, selection)
        if isinstance(model, str) and "String conversion" in model:
            merged.text = workarounds.with_names_for_values(merged.text)
            model = _load(merged.text, selection)
        return merged, model

    merged, model = attempt(())
    if isinstance(model, str) and "unbalanced model" in model:
        # rumoca can miscount, and names no variable. It does not count for a partial model, and the lowering does.
        keyword = selection.model.keyword_offset
        return attempt([(merged.selection.place.file, Edit(keyword, keyword, "partial "))])
    return merged, model


def _load(text: str, selection: Selection) -> parser.Parsed | str:
    return parser.load(text + workarounds.PRELUDE, selection.model.name)


def _without_final(text: str) -> str:
    """With blanks in its place, so that every span still holds."""
    for word in (token for token in tokenise(text) if token.text == "final"):
        text = text[: word.offset] + " " * len(word.text) + text[word.offset + len(word.text) :]
    return text
