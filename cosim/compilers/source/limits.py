"""Refuses a model that would exhaust a compiler's memory or stack, before the compiler sees it."""

import math
from collections.abc import Iterator

from cosim.compilers.source.clauses import clauses
from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.outline import at_top_level, nesting, split
from cosim.compilers.source.values import Instance
from pyest.errors import InputError

MOST_SCALARS = 200_000  # in a model, and turns of a loop
DEEPEST_NESTING = 100  # of classes, of components, and of `if`, `for`, `when` and `while`
DEEPEST_BRACKETS = 200
LONGEST_CHAIN = 3_000  # of operators in one expression, which a compiler nests as deep

_BLOCK_ENDS = {"if", "for", "when", "while"}
_OPERATORS = {"+", "-", "*", "/", "and", "or", "else", "elseif"}


def check_nesting(file: SourceFile) -> None:
    def refusal(offset: int, what: str, limit: int) -> InputError:
        return InputError(f"{Place(file, offset)}: {what}, which is past the limit of {limit:,}.")

    chains = [0]  # the operators so far, in each open bracket
    for token in file.tokens:
        if nesting(token) > 0:
            chains.append(0)
        elif nesting(token) < 0 and len(chains) > 1:
            chains.pop()
        else:
            chains[-1] = 0 if token.text in (",", ";") else chains[-1] + (token.text in _OPERATORS)
        if len(chains) > DEEPEST_BRACKETS + 1:
            raise refusal(token.offset, f"brackets are nested {len(chains) - 1:,} deep", DEEPEST_BRACKETS)
        if chains[-1] > LONGEST_CHAIN:
            raise refusal(token.offset, f"this expression has {chains[-1]:,} operators in a row", LONGEST_CHAIN)
    for definition in file.classes:
        if (depth := definition.name.count(".")) > DEEPEST_NESTING:
            raise refusal(definition.start, f"classes are nested {depth} deep", DEEPEST_NESTING)
        for section in ("equation", "algorithm"):
            depth = 0
            for first, *_ in clauses(definition, section):
                depth += (first.text in _BLOCK_ENDS) - (first.text == "end")
                if depth > DEEPEST_NESTING:
                    raise refusal(first.offset, f"this `{first.text}` is nested {depth} deep", DEEPEST_NESTING)


def check_size(model: Instance) -> None:
    """A size that is more than arithmetic on parameters counts as 1, and a conditional component as nothing."""
    _scalars(model, 1, [], {})


def too_large(place: Place, name: str, count: float) -> InputError:
    return InputError(
        f"{place}: with {name}, the model has at least {count:,.0f} variables and array elements, "
        f"which is past the limit of {MOST_SCALARS:,}."
    )


def _scalars(instance: Instance, copies: float, around: list[object], plain: dict[object, float]) -> float:
    """How many one instance has. `plain` remembers that for each class without modifiers."""
    if not instance.modified and instance.of in plain:
        return plain[instance.of]
    for place, turns in _loops(instance):
        if turns > MOST_SCALARS:
            raise InputError(f"{place}: this loop has {turns:,.0f} turns, which is past the limit of {MOST_SCALARS:,}.")
    total = 0.0
    for name, component in instance.components.of(instance.of).items():
        if component.is_conditional:
            continue
        place = Place(component.owner.file, component.name.offset)
        sizes = (instance.number(size, component.owner.definition) for size in component.dimensions)
        count = math.prod(1 if math.isnan(size) else max(size, 0) for size in sizes)
        inner = instance.inside(component) if count else None
        # A class that contains itself is left for the compiler to name.
        if inner and inner.of not in around and instance.components.of(inner.of):
            if len(around) >= DEEPEST_NESTING:
                raise InputError(f"{place}: components are nested deeper than the limit of {DEEPEST_NESTING}.")
            count *= _scalars(inner, copies * count, [*around, instance.of], plain)
        total += count
        if copies * total > MOST_SCALARS:
            raise too_large(place, name, copies * total)
    if not instance.modified:
        plain[instance.of] = total
    return total


def _loops(instance: Instance) -> Iterator[tuple[Place, float]]:
    """Each `for` equation, and its turns with those of the loops around it."""
    for file, definition in instance.components.lookup.lineage(instance.of):
        turns = [1.0]
        for first, *rest in clauses(definition, "equation"):
            if first.text == "end":
                turns = turns[:-1] or turns
            elif first.text in _BLOCK_ENDS:
                turns.append(turns[-1])
            for iterator in split(rest[:-1]) if first.text == "for" else ():
                colons = [k for k, token in at_top_level(iterator) if token.text == ":"]
                if len(colons) == 1:
                    low, high = iterator[2 : colons[0]], iterator[colons[0] + 1 :]
                    length = instance.number(high, definition) - instance.number(low, definition) + 1
                    turns[-1] *= 1 if math.isnan(length) else max(length, 0)
                    yield Place(file, first.offset), turns[-1]
