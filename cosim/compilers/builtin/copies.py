"""Mends the bindings that rumoca copies where it should refer to them.

Given `Line line(D = 0.1)`, whose model has `Pipe pipe(D = D)`, it binds `line.pipe.D` to 0.1 and not to `line.D`, so
that setting `line.D` would do nothing. The same befalls the fields of a record that is handed down. A copy is known by
its span, which is still the original's.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cosim.compilers.builtin.expressions import opened
from cosim.compilers.errors import unsupported
from cosim.compilers.source.bindings import Binding, in_declarations, in_modifiers
from cosim.compilers.source.files import Place
from cosim.compilers.source.merged import Merged


def mend(flat: dict[str, Any], merged: Merged) -> set[str]:
    """Bind each copy to its original. Returns the parameters to freeze, since their originals cannot be told."""
    reached, variables = merged.selection.reached, flat["variables"]
    modified = [found for file, owner in reached for found in in_modifiers(file, owner)]
    declared = {owner: list(in_declarations(file, owner)) for file, owner in reached}
    wholes = {}
    for record, instance in flat["record_instances"].items():
        owner = merged.place(instance["source_span"]["start"]).enclosing
        wholes[record] = [b for b in modified + (declared.get(owner, []) if owner else []) if b.leads_to(record)]
    written_at = defaultdict(list)
    for name, variable in variables.items():
        if span := variable["binding"] and opened(variable["binding"])[1].get("span"):
            written_at[span["start"], span["end"]].append(name)

    untraced: set[str] = set()
    for (start, _), names in written_at.items():
        place = merged.place(start)
        own = next((binding for binding in modified if binding.holds(place)), None)
        owners = [name for name in names if own and own.leads_to(name)]
        for name in names:
            originals = _named_by_record(name, names, wholes) or _nearest(name, owners)
            if len(originals) == 1 and variables[originals[0]]["dims"] == variables[name]["dims"]:
                variables[name]["binding"] = {"VarRef": {"name": {"name": originals[0]}, "subscripts": []}}
            elif own and name in owners:
                if not _comes_with_whole(name, place, flat, merged):
                    _refuse_if_overruled(name, own, wholes, place)
                if any(_lies_within(own.anchor(name), own.anchor(other)) for other in owners):
                    untraced.update(names)
            elif originals or (own is None and _is_copied_default(name, names, variables)):
                untraced.update(names)
    return untraced


def _is_copied_default(name: str, names: list[str], variables: dict[str, Any]) -> bool:
    """As `fill(width, 2)` leaves in each of two components."""
    is_literal = "Literal" in variables[name]["binding"] and variables[name]["binding_from_modification"]
    return is_literal and not all(variables[other]["binding_from_modification"] for other in names)


def _nearest(name: str, owners: list[str]) -> list[str]:
    """The variables that the modifier is for and that lie closest to this one, unless it may be one of them."""
    parts = name.split(".")
    for depth in reversed(range(len(parts))) if name not in owners else ():
        if near := [owner for owner in owners if owner.split(".")[:depth] == parts[:depth]]:
            return near
    return []


def _lies_within(inner: list[str], outer: list[str]) -> bool:
    return len(inner) > len(outer) and inner[: len(outer)] == outer


def _records_around(name: str, wholes: dict[str, list[Binding]]) -> Iterator[tuple[str, list[str], Binding]]:
    """Each record that holds this variable and may be given a value as a whole: its name, the field, and that value."""
    parts = name.split(".")
    for depth in range(1, len(parts)):
        record = ".".join(parts[:depth])
        yield from ((record, parts[depth:], whole) for whole in wholes.get(record, ()))


def _named_by_record(name: str, names: list[str], wholes: dict[str, list[Binding]]) -> list[str]:
    context = _records_around(name, wholes)
    sources = (".".join([*whole.anchor(record), whole.source, *field]) for record, field, whole in context)
    return [source for source in sources if source != name and source in names][:1]


def _comes_with_whole(name: str, place: Place, flat: dict[str, Any], merged: Merged) -> bool:
    """Whether the modifier is in a record's class that the field's own record is not declared with, nor inherits."""
    written_in, record = place.enclosing, flat["record_instances"].get(name.rpartition(".")[0])
    if record is None or written_in is None or written_in.kind != "record":
        return False
    lineage = [record["type_name"].rpartition(".")[2]]
    for heir in lineage:
        namesakes = (found for found in merged.selection.classes.values() if found.own_name == heir)
        lineage += {base.rpartition(".")[2] for found in namesakes for base in found.bases} - set(lineage)
    return written_in.own_name not in lineage


def _refuse_if_overruled(name: str, own: Binding, wholes: dict[str, list[Binding]], place: Place) -> None:
    """rumoca lets the modifier of a field win over a value of the whole record that is given further out."""
    for record, field, whole in _records_around(name, wholes):
        is_its_constructor = place.enclosing and place.enclosing.own_name in (token.text for token in whole.value)
        if len(whole.path) + len(field) >= len(own.path) and not is_its_constructor:
            what = f"a value for the whole of `{record}` over the modifier at {place}"
            raise unsupported(str(whole.place), what, "Modify its fields one by one")
