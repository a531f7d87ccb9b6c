"""The values that a model's classes give to names, in declarations and in modifiers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cosim.compilers.source.clauses import clauses, text_of
from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.modifiers import Argument, modifiers
from cosim.compilers.source.outline import Class, Token, at_top_level, dotted_name


class Binding(NamedTuple):
    path: list[str]  # from the class that it is written in
    value: list[Token]
    place: Place

    @property
    def source(self) -> str:
        """The name that it binds to, if it is no more than a name."""
        name = dotted_name(self.value, 0)
        after = self.value[2 * name.count(".") + 1 :]
        return name if not after or after[0].kind in ("string", "word") or after[0].text in (",", ";") else ""

    def holds(self, place: Place) -> bool:
        return place.file is self.place.file and self.place.offset <= place.offset <= self.value[-1].offset

    def leads_to(self, name: str) -> bool:
        """Whether it may be the binding of this flat name."""
        return re.sub(r"\[.*?\]", "", name).split(".")[-len(self.path) :] == self.path

    def anchor(self, name: str) -> list[str]:
        """The instance that it is written in, if it leads to this name."""
        return name.split(".")[: -len(self.path)]


def in_modifiers(file: SourceFile, definition: Class) -> Iterator[Binding]:
    def below(path: list[str], arguments: list[Argument]) -> Iterator[Binding]:
        for argument in arguments:
            own = path + (argument.path or _last_word(argument.rest))
            if argument.is_bound:
                yield Binding(own, argument.rest[1:], Place(file, argument.offset))
            yield from below(own, argument.inner)

    for modifier in modifiers(definition):
        yield from below([] if modifier.is_of_base else _last_word(modifier.before), modifier.arguments)


def in_declarations(file: SourceFile, definition: Class) -> Iterator[Binding]:
    for clause in () if definition.short else clauses(definition, "declaration"):
        for k, token in at_top_level(clause):
            # Not a part of ==, <= or >=.
            if token.text == "=" and not {"=", "<", ">"} & {clause[k - 1].text, text_of(clause[k + 1 : k + 2])}:
                end = next(n for n, later in at_top_level(clause) if n > k and later.text in (",", ";"))
                yield Binding(_last_word(clause[:k]), clause[k + 1 : end + 1], Place(file, token.offset))


def _last_word(tokens: list[Token]) -> list[str]:
    return [token.text for _, token in at_top_level(tokens) if token.kind == "word"][-1:]
