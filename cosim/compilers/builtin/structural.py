"""Which parameters decide a model's structure. rumoca overlooks some, such as those of conditional components."""

from collections import defaultdict
from collections.abc import Iterator

from cosim.compilers.builtin.connections import connections
from cosim.compilers.source.clauses import clauses
from cosim.compilers.source.outline import Class, Token, at_top_level, closing
from cosim.compilers.source.selection import MODEL_KINDS, Selection

_BEFORE_A_MATRIX = {"then", "else", "in", "loop", "equation"}
_AFTER_AN_EXPRESSION = {"loop", ",", ")", "}", ";"}


class StructuralNames:
    """Judged from the text, and erring towards too many: such a parameter merely cannot be set."""

    def __init__(self, selection: Selection) -> None:
        self._anywhere: set[str] = set()
        self._within: dict[Class, set[str]] = defaultdict(set)
        classes = list(selection.classes.values())
        for definition in classes:
            if definition.kind in ("function", "package"):
                continue
            owners = _lineage(definition, classes)
            for tokens in _structural_parts(definition):
                for k, token in enumerate(tokens):
                    if owners is None or (k > 0 and tokens[k - 1].text == "."):
                        self._anywhere.add(token.text)
                    for owner in owners or ():
                        self._within[owner].add(token.text)

    def include(self, name: str, declared_in: Class | None) -> bool:
        """Whether the parameter of this flat name is one of them."""
        word = name.rpartition(".")[2]
        return word in self._anywhere or (declared_in is not None and word in self._within.get(declared_in, ()))


def _lineage(definition: Class, classes: list[Class]) -> list[Class] | None:
    """The classes that may declare what a plain name in this one means, or None if that could be any."""
    lineage = [definition]
    for heir in lineage:
        for base in heir.bases:
            namesakes = [found for found in classes if found.own_name == base.rpartition(".")[2]]
            if not namesakes and heir.kind in MODEL_KINDS:
                return None
            lineage += [found for found in namesakes if found not in lineage]
    return lineage


def _structural_parts(definition: Class) -> Iterator[list[Token]]:
    """Sizes, subscripts, ranges, `fixed`, and the conditions of components and of connections."""
    tokens = definition.tokens
    for k, token in enumerate(tokens):
        if token.text == "[" and tokens[k - 1].kind == "word" and tokens[k - 1].text not in _BEFORE_A_MATRIX:
            yield tokens[k : closing(tokens, k)]
        elif token.text in ("in", "fixed"):
            rest = tokens[k + 1 :]
            yield rest[: next((n for n, later in at_top_level(rest) if later.text in _AFTER_AN_EXPRESSION), 0)]
    for clause in clauses(definition, "declaration"):
        # The `if` of a binding has a `then`, and that of a conditional component has none.
        words = [(k, token.text) for k, token in at_top_level(clause) if token.text in ("if", "elseif", "then")]
        for (k, word), (_, following) in zip(words, [*words[1:], (0, "")], strict=False):
            if word == "if" and following != "then":
                yield clause[k:]
    for _, conditions in connections(definition):
        yield from conditions
