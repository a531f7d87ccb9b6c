"""The modifiers in a class, such as `(k = 2, h(start = 1))`, as trees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from cosim.compilers.source.clauses import clauses
from cosim.compilers.source.outline import KINDS, Class, Token, at_top_level, closing, dotted_name, split


@dataclass
class Argument:
    offset: int
    prefixes: list[str]  # each, final
    path: list[str]  # empty for a redeclaration
    inner: list[Argument] = field(default_factory=list)
    rest: list[Token] = field(default_factory=list)  # the binding and description, or the whole redeclaration

    @property
    def is_bound(self) -> bool:
        return bool(self.path and self.rest) and self.rest[0].text == "="

    def walk(self, depth: int = 0) -> Iterator[tuple[int, Argument]]:
        yield depth, self
        for argument in self.inner:
            yield from argument.walk(depth + len(self.path))


@dataclass
class Modifier:
    before: list[Token]  # of its clause
    start: int  # the offsets of its brackets
    stop: int
    arguments: list[Argument]
    is_of_base: bool  # or else of a component

    def walk(self) -> Iterator[tuple[int, Argument]]:
        """Each argument, and how many components down it lies."""
        for argument in self.arguments:
            yield from argument.walk()


def modifiers(definition: Class) -> Iterator[Modifier]:
    """Those of its components and base classes."""
    if definition.short:
        yield from _in_declaration(definition.tokens[2:], is_short=True)
    for clause in () if definition.short else clauses(definition, "declaration"):
        yield from _in_declaration(clause)


def _in_declaration(clause: list[Token], *, is_short: bool = False) -> Iterator[Modifier]:
    in_expression = False
    for k, token in at_top_level(clause):
        if token.text in ("annotation", "external", "enumeration"):
            return
        if token.text in ("=", "if", ",", "constrainedby"):
            in_expression = token.text in ("=", "if")
        elif token.text == "(" and not in_expression:
            last = closing(clause, k)
            is_of_base = is_short or any(earlier.text == "extends" for earlier in clause[:k])
            yield Modifier(
                clause[:k], token.offset, clause[last].offset, arguments_of(clause[k + 1 : last]), is_of_base
            )


def arguments_of(tokens: list[Token]) -> list[Argument]:
    return [_argument(part) for part in split(tokens) if part]


def _argument(tokens: list[Token]) -> Argument:
    offset, prefixes = tokens[0].offset, []
    while len(tokens) > 1 and tokens[0].text in ("each", "final"):
        prefixes.append(tokens[0].text)
        tokens = tokens[1:]
    if tokens[0].text in ("redeclare", "replaceable"):
        own = [argument for modifier in _in_declaration(_after_class_name(tokens)) for argument in modifier.arguments]
        return Argument(offset, prefixes, [], own, tokens)
    path = dotted_name(tokens, 0).split(".")
    rest = tokens[2 * len(path) - 1 :]
    if not rest or rest[0].text != "(":
        return Argument(offset, prefixes, path, [], rest)
    last = closing(rest, 0)
    return Argument(offset, prefixes, path, arguments_of(rest[1:last]), rest[last + 1 :])


def redeclared_kind(tokens: list[Token]) -> str:
    """Such as "package" if a redeclaration is of a class, and "" if it is of a component."""
    return next((token.text for _, token in at_top_level(tokens) if token.text in KINDS), "")


def _after_class_name(tokens: list[Token]) -> list[Token]:
    if not redeclared_kind(tokens):
        return tokens
    return tokens[next((k for k, token in enumerate(tokens) if token.text == "="), 0) + 1 :]
