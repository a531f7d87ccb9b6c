"""The components that a class declares, read from its tokens."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from cosim.compilers.source.clauses import clauses, text_of
from cosim.compilers.source.lookup import Found, Lookup
from cosim.compilers.source.modifiers import Argument, arguments_of
from cosim.compilers.source.outline import Class, Token, at_top_level, closing, dotted_name, split
from cosim.compilers.source.references import is_name


class Component(NamedTuple):
    owner: Found
    name: Token
    type_name: str
    dimensions: list[list[Token]]
    modifier: list[Argument]
    binding: list[Token]  # and whatever follows it, such as a description
    annotation: dict[str, Argument]
    is_conditional: bool


class Components:
    """Those of each class, with the ones that it inherits. A redeclaration is not followed."""

    def __init__(self, lookup: Lookup) -> None:
        self.lookup = lookup
        self._find = functools.cache(lookup.find)
        self._known: dict[Found, dict[str, Component]] = {}

    def of(self, owner: Found) -> dict[str, Component]:
        if owner not in self._known:
            lineage = reversed(self.lookup.lineage(owner))
            self._known[owner] = {each.name.text: each for heir in lineage for each in _declared_in(heir)}
        return self._known[owner]

    def type_of(self, component: Component) -> Found | None:
        """None for a predefined one."""
        return self._find(component.type_name, component.owner.definition)

    def literals_of(self, name: list[Token], scope: Class) -> list[str]:
        """Such as `Zone.north`, if these tokens name an enumeration."""
        kind = self._find(text_of(name), scope) if name else None
        return [
            f"{definition.own_name}.{literal[0].text}"
            for _, definition in (self.lookup.lineage(kind) if kind else ())
            if definition.bases == ["enumeration"]
            for literal in filter(None, split(definition.tokens[4 : closing(definition.tokens, 3)]))
        ]

    def along(self, owner: Found, path: list[str]) -> list[Component]:
        """The component of each name, each inside the one before, as far as they are found."""
        found: list[Component] = []
        inside: Found | None = owner
        while inside and len(found) < len(path) and (component := self.of(inside).get(path[len(found)])):
            found.append(component)
            inside = self.type_of(component)
        return found


def _declared_in(owner: Found) -> Iterator[Component]:
    for clause in () if owner.definition.short else clauses(owner.definition, "declaration"):
        start = next((k for k, token in enumerate(clause) if is_name(token)), len(clause))
        if start == len(clause) or {"import", "extends", "annotation", "external"} & {t.text for t in clause[:start]}:
            continue
        type_name = dotted_name(clause, start)
        shared, rest = _bracketed(clause[start + 2 * type_name.count(".") + 1 : -1], "[")
        for name, *after in filter(None, split(rest)):
            dimensions, after = _bracketed(after, "[")
            modifier, after = _bracketed(after, "(")
            binding = after[1:] if after and after[0].text == "=" else []
            noted = next((after[k + 2 : -1] for k, token in at_top_level(after) if token.text == "annotation"), [])
            entries = {".".join(entry.path): entry for entry in arguments_of(noted)}
            words = [token.text for _, token in at_top_level(after)]
            is_conditional = words.count("if") + words.count("elseif") > words.count("then")
            sizes = [size for size in split(dimensions) + split(shared) if size]
            yield Component(owner, name, type_name, sizes, arguments_of(modifier), binding, entries, is_conditional)


def _bracketed(tokens: list[Token], bracket: str) -> tuple[list[Token], list[Token]]:
    """What is inside this bracket, if the tokens start with it, and what follows."""
    if not tokens or tokens[0].text != bracket:
        return [], tokens
    last = closing(tokens, 0)
    return tokens[1:last], tokens[last + 1 :]


def expression_of(tokens: list[Token]) -> list[Token]:
    """Without the description, condition and annotation that may follow a binding."""
    ends = (k for k, token in at_top_level(tokens) if token.kind == "string" or token.text in ("annotation", "if"))
    return tokens[: next(ends, len(tokens))]
