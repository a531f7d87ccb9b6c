"""Numbers in place of the enumerations that rumoca mistakes.

It flattens `Wall wall[Zone]` as if it were no array, without a word, and cannot run `for zone in Zone`.
"""

from collections.abc import Iterator

from cosim.compilers.source.clauses import clauses
from cosim.compilers.source.components import Components
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.lookup import Found
from cosim.compilers.source.merged import Edit
from cosim.compilers.source.outline import Token, split


def edits(file: SourceFile, components: Components) -> Iterator[Edit]:
    for definition in file.classes:
        owner, uses = Found(file, definition), []
        for component in components.of(owner).values():
            if component.owner == owner and (kind := components.type_of(component)) and components.of(kind):
                uses += [(size, "") for size in component.dimensions]
        for first, *rest in clauses(definition, "equation"):
            uses += [(iterator[2:], "1:") for iterator in split(rest[:-1]) if first.text == "for"]
        for tokens, prefix in uses:
            if literals := components.literals_of(tokens, definition):
                yield _in_place_of(tokens, f"{prefix}{len(literals)}")


def _in_place_of(tokens: list[Token], text: str) -> Edit:
    return Edit(tokens[0].offset, tokens[-1].offset + len(tokens[-1].text), text)
