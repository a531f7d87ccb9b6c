"""The names that a class's code uses, and what its `import` clauses mean."""

from collections.abc import Iterator
from typing import NamedTuple

from cosim.compilers.source.outline import Class, Token, closing, dotted_name

KEYWORDS = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der discrete each else elseif
    elsewhen encapsulated end enumeration equation expandable extends external false final flow for function if import
    impure in initial inner input loop model not operator or outer output package parameter partial protected public
    pure record redeclare replaceable return stream then true type when while within""".split()  # noqa: SIM905
)


class Reference(NamedTuple):
    name: str  # with its dots
    offset: int
    is_global: bool  # imported, or written with a leading dot
    is_type: bool  # of a component or a base class


class Imports(NamedTuple):
    named: dict[str, str]
    wildcards: list[str]


def code_of(definition: Class) -> list[Token]:
    """Its tokens without its annotations."""
    tokens, kept, k = definition.tokens, [], 0
    while k < len(tokens):
        if tokens[k].text == "annotation":
            k = max(closing(tokens, k + 1), k)
        else:
            kept.append(tokens[k])
        k += 1
    return kept


def references(definition: Class) -> Iterator[Reference]:
    """Every name that it spells, whether of a class, a constant or a variable."""
    tokens = code_of(definition)
    texts = [token.text for token in tokens] + [""]
    for k, token in enumerate(tokens[1:], 1):
        if not is_name(token):
            continue
        has_dot = texts[k - 1] == "."
        if has_dot and (texts[k - 2] == "]" or is_name(tokens[k - 2])):
            continue
        name = dotted_name(tokens, k).removesuffix(".{").removesuffix(".*")
        after = k + 2 * name.count(".") + 1
        is_imported = texts[k - 1] == "import" or (texts[k - 1] == "=" and texts[k - 3] == "import")
        if is_imported and texts[k + 1] == "=":
            continue
        is_type = texts[k - 1] == "extends" or (after < len(tokens) and is_name(tokens[after]))
        yield Reference(name, token.offset, has_dot or is_imported, is_type or (definition.short and k <= 3))


def imports(definition: Class) -> Imports:
    found, tokens = Imports({}, []), definition.tokens
    for k in (k for k, token in enumerate(tokens[:-2]) if token.text == "import"):
        is_renamed = tokens[k + 2].text == "="
        name = dotted_name(tokens, k + 1 + 2 * is_renamed)
        package, _, last = name.rpartition(".")
        if last == "*":
            found.wildcards.append(package)
        elif last == "{":
            start = k + 1 + 2 * name.count(".")
            members = (token.text for token in tokens[start : closing(tokens, start)] if token.kind == "word")
            found.named.update({member: f"{package}.{member}" for member in members})
        else:
            found.named[tokens[k + 1].text if is_renamed else last] = name
    return found


def is_name(token: Token) -> bool:
    return token.kind == "word" and token.text not in KEYWORDS
