"""The classes in Modelica text, found from its tokens. The real parsers keep no annotations and need whole models."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/
    |(?P<string>"(?:[^"\\]|\\.)*")
    |(?P<word>[A-Za-z_]\w*|'(?:[^'\\\n]|\\.)*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<sign>\S)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
KINDS = {"model", "block", "class", "package", "record", "connector", "type", "function", "operator"}
_PREFIXES = {"partial", "encapsulated", "final", "expandable", "pure", "impure", "replaceable", "redeclare"}
CLASS_WORDS = KINDS | _PREFIXES
_ESCAPES = {"n": "\n", "t": "\t"}


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


@dataclass(eq=False)
class Class:
    name: str  # with its enclosing classes
    kind: str
    prefixes: set[str]  # such as partial
    keyword_offset: int
    tokens: list[Token] = field(default_factory=list)  # from its name on, without those of the classes inside it
    end: int = 0  # the offset of its closing `end`, or of the `;` of a short definition
    short: bool = False  # defined as `type A = B(...)`

    @property
    def own_name(self) -> str:
        """Without its enclosing classes."""
        return self.tokens[0].text

    @property
    def partial(self) -> bool:
        return "partial" in self.prefixes

    @property
    def start(self) -> int:
        return self.tokens[0].offset

    @property
    def description(self) -> str:
        if self.short:
            return next((unquote(token.text) for _, token in at_top_level(self.tokens) if token.kind == "string"), "")
        return "".join(unquote(token.text) for token in self._heading if token.kind == "string")

    @property
    def body_offset(self) -> int:
        return self._heading[-1].offset + len(self._heading[-1].text)

    @property
    def _heading(self) -> list[Token]:
        """Its name and its description."""
        return [self.tokens[0], *takewhile(lambda token: token.kind == "string" or token.text == "+", self.tokens[1:])]

    @property
    def bases(self) -> list[str]:
        """The classes that it extends, as they are spelled."""
        openers = [1] if self.short else [k for k, token in enumerate(self.tokens) if token.text == "extends"]
        return [dotted_name(self.tokens, k + 1) for k in openers]


def tokenise(text: str) -> list[Token]:
    return [Token(match.lastgroup, match[0], match.start()) for match in _TOKEN.finditer(text) if match.lastgroup]


def outline(tokens: list[Token], within: str = "") -> list[Class]:
    """Every class, outer ones first. Broken text gives a partial list, and is left for a parser to explain."""
    classes: list[Class] = []
    unclosed: list[Class] = []
    depth, closing_name = 0, -1
    for k, token in enumerate(tokens):
        depth += nesting(token)
        if depth == 0 and (opened := _class_named_at(tokens, k, unclosed[-1].name if unclosed else within)):
            classes.append(opened)
            unclosed.append(opened)
        if not unclosed or k == closing_name:
            continue
        inner = unclosed[-1]
        inner.tokens.append(token)
        inner.end = token.offset
        if inner.short:
            is_over = depth == 0 and token.text == ";"
        else:
            is_over = token.text == "end" and _text_at(tokens, k + 1) == inner.own_name
        if is_over:
            unclosed.pop()
            closing_name = -1 if inner.short else k + 1
    return classes


def _class_named_at(tokens: list[Token], k: int, parent: str) -> Class | None:
    name = tokens[k]
    first = k - 2 if _text_at(tokens, k - 1) == "extends" else k - 1
    if name.kind != "word" or name.text in KINDS or name.text == "extends" or _text_at(tokens, first) not in KINDS:
        return None
    keyword, prefixes = tokens[first], set()
    while _text_at(tokens, first := first - 1) in CLASS_WORDS:
        prefixes.add(tokens[first].text)
    full_name = f"{parent}.{name.text}" if parent else name.text
    return Class(full_name, keyword.text, prefixes, keyword.offset, short=_text_at(tokens, k + 1) == "=")


def _text_at(tokens: list[Token], k: int) -> str:
    return tokens[k].text if 0 <= k < len(tokens) else ""


def nesting(token: Token) -> int:
    return (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))


def at_top_level(tokens: list[Token]) -> Iterator[tuple[int, Token]]:
    """The tokens outside brackets, with the opening brackets, and their indices."""
    depth = 0
    for k, token in enumerate(tokens):
        if depth == 0:
            yield k, token
        depth += nesting(token)


def split(tokens: list[Token]) -> list[list[Token]]:
    """At the commas outside brackets."""
    commas = [k for k, token in at_top_level(tokens) if token.text == ","]
    return [tokens[a + 1 : b] for a, b in zip([-1, *commas], [*commas, len(tokens)], strict=True)]


def closing(tokens: list[Token], k: int) -> int:
    """The index of the bracket that closes the one at `k`."""
    depth = 0
    for index in range(k, len(tokens)):
        depth += nesting(tokens[index])
        if depth == 0:
            return index
    return len(tokens) - 1


def dotted_name(tokens: list[Token], k: int) -> str:
    """The name, such as `A.B.C`, that starts at token `k`."""
    k += _text_at(tokens, k) == "."
    parts = [_text_at(tokens, k)]
    while _text_at(tokens, k + 1) == ".":
        k += 2
        parts.append(_text_at(tokens, k))
    return ".".join(parts)


def unquote(literal: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), literal[1:-1], flags=re.DOTALL)
