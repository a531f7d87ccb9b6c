"""Valid Modelica that rumoca flattens into the wrong equations, without a word. Each case is refused here."""

from collections.abc import Iterator
from itertools import pairwise

from cosim.compilers.errors import unsupported
from cosim.compilers.source.clauses import clauses
from cosim.compilers.source.files import Place
from cosim.compilers.source.modifiers import Argument, modifiers, redeclared_kind
from cosim.compilers.source.outline import Class, at_top_level, closing
from cosim.compilers.source.selection import MODEL_KINDS, Selection

Hazard = tuple[int, str, str]  # an offset, what stands there, and a way round


def refuse(selection: Selection) -> None:
    """Raise for the first. Most arise since modifiers on classes, unlike those on components, are lost or leak."""
    classes = [definition for _, definition in selection.reached]
    local, derived_records = _local_names(classes), _derived_records(classes)
    arguments = (argument for each in classes for modifier in modifiers(each) for _, argument in modifier.walk())
    redeclared = {token.text for each in arguments if not each.path for _, token in at_top_level(each.rest)}
    for file, definition in selection.reached:
        hazards = [*_in_modifiers(definition, local), *_in_tokens(definition, derived_records)]
        hazards += _in_replaceables(definition, redeclared)
        for offset, what, way_round in hazards:
            raise unsupported(str(Place(file, offset)), what, way_round)


def _local_names(classes: list[Class]) -> set[str]:
    """The classes declared inside models, and the constants of those models that they use."""
    names = set()
    for model in (definition for definition in classes if definition.kind in MODEL_KINDS):
        inner = [definition for definition in classes if definition.name.startswith(f"{model.name}.")]
        used = {token.text for definition in inner for token in definition.tokens}
        names |= {definition.own_name for definition in inner}
        for clause in clauses(model, "declaration"):
            words = [token.text for _, token in at_top_level(clause)]
            declared = {a for a, b in pairwise(words) if b in ("=", "(", "[", ",", ";") or b.startswith('"')}
            names |= declared & used if "constant" in words else set()
    return names


def _derived_records(classes: list[Class]) -> set[str]:
    """Those that modify the record that they extend, and their heirs."""
    records = [definition for definition in classes if definition.kind == "record"]
    names = {record.own_name for record in records if any(m.is_of_base for m in modifiers(record))}
    for _ in records:
        names |= {record.own_name for record in records if any(b.rpartition(".")[2] in names for b in record.bases)}
    return names


def _in_modifiers(definition: Class, local_names: set[str]) -> Iterator[Hazard]:
    for modifier in modifiers(definition):
        if definition.kind == "package" and modifier.is_of_base:
            yield modifier.start, "a package that modifies another", "Keep the values in a parameter record"
        if any(token.text == "constrainedby" for token in modifier.before):
            yield modifier.start, "a modifier after `constrainedby`", "Move it to the declaration"
        if definition.kind == "function" and not modifier.is_of_base and _gives_values(modifier.arguments):
            yield modifier.start, "a modifier on a record in a function", "Assign its fields in the algorithm"
        for depth, argument in modifier.walk():
            kind = "" if argument.path else redeclared_kind(argument.rest)
            if not argument.path and depth:
                yield argument.offset, "`redeclare` inside a nested modifier", ""
            elif kind and (kind != "function" or modifier.is_of_base):
                yield argument.offset, f"this `redeclare {kind}`", "Redeclare a component"
            elif names := local_names.intersection(argument.path):
                yield argument.offset, f"modifying `{names.pop()}`, a local class or a constant that one uses", ""


def _in_replaceables(definition: Class, redeclared: set[str]) -> Iterator[Hazard]:
    """With `constrainedby`, a declaration's own modifier must not reach what is redeclared in its place."""
    for clause in clauses(definition, "declaration"):
        words = [token.text for _, token in at_top_level(clause)]
        own = words[: words.index("constrainedby")] if "constrainedby" in words else []
        if "(" in own and (name := own[own.index("(") - 1 - (own[own.index("(") - 1] == "[")]) in redeclared:
            yield clause[0].offset, f"redeclaring `{name}`, which has a modifier and `constrainedby`", ""


def _gives_values(arguments: list[Argument]) -> bool:
    attributes = {"quantity", "unit", "displayUnit", "min", "max", "start", "fixed", "nominal", "stateSelect"}
    return any(a.is_bound and not attributes.intersection(a.path[-1:]) for top in arguments for _, a in top.walk())


def _in_tokens(definition: Class, derived_records: set[str]) -> Iterator[Hazard]:
    tokens = definition.tokens
    if "redeclare" in definition.prefixes:
        yield definition.start, f"this `redeclare {definition.kind}`", "Redeclare a component"
    for k, (token, following) in enumerate(pairwise(tokens)):
        if token.text == "outer" and following.text in ("parameter", "constant"):
            yield token.offset, f"`outer {following.text}`", "Put it in an outer model"
        if k == 0 or token.text not in derived_records or definition.kind == "record":
            continue
        first = k
        while tokens[first - 1].text == ".":
            first -= 2
        is_call = following.text == "(" and tokens[first - 1].text != "extends"
        is_whole_binding = (
            is_call and tokens[first - 1].text == "=" and closing(tokens, k + 1) < _end_of_declarations(definition)
        )
        if definition.kind == "function" or (is_call and not is_whole_binding):
            what = f"the record `{token.text}`, which modifies its base, in a function or an expression"
            yield token.offset, what, "Declare a parameter of that type"


def _end_of_declarations(definition: Class) -> int:
    sections = (k for k, token in enumerate(definition.tokens) if token.text in ("equation", "algorithm"))
    return next(sections, len(definition.tokens))
