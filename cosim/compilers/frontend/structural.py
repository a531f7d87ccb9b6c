"""Which parameters decide a model's structure. rumoca overlooks some, such as those of conditional components."""

from collections.abc import Iterator

from cosim.compilers.source.clauses import at_top_level, clauses
from cosim.compilers.source.outline import Class, Token, closing
from cosim.compilers.source.selection import MODEL_KINDS, Selection

_BEFORE_A_MATRIX = {"then", "else", "in", "loop", "equation"}


class StructuralNames:
    """Judged from the text, and erring towards too many: such a parameter merely cannot be set."""

    def __init__(self, selection: Selection) -> None:
        self._anywhere: set[str] = set()
        self._within: dict[Class, set[str]] = {}
        for definition in selection.classes.values():
            if definition.kind in ("function", "package"):
                continue
            own = self._within[definition] = set()
            may_borrow = definition.bases or any(token.text == "outer" for token in definition.tokens)
            for tokens in _structural_parts(definition):
                for k, token in enumerate(tokens):
                    is_another_class = may_borrow or (k > 0 and tokens[k - 1].text == ".")
                    (self._anywhere if is_another_class else own).add(token.text)

    def include(self, name: str, declared_in: Class | None) -> bool:
        word = name.rpartition(".")[2]
        return word in self._anywhere or (declared_in is not None and word in self._within.get(declared_in, ()))


def _structural_parts(definition: Class) -> Iterator[list[Token]]:
    """Sizes, subscripts, the conditions of components, and the heads of loops and of branches that hold connections."""
    tokens = definition.tokens
    for k, token in enumerate(tokens):
        if token.text == "[" and tokens[k - 1].kind == "word" and tokens[k - 1].text not in _BEFORE_A_MATRIX:
            yield tokens[k : closing(tokens, k)]
    for clause in clauses(definition, "declaration"):
        # The `if` of a binding has a `then`, and that of a conditional component has none.
        words = [(k, token.text) for k, token in at_top_level(clause) if token.text in ("if", "elseif", "then")]
        for (k, word), (_, following) in zip(words, [*words[1:], (0, "")], strict=False):
            if word == "if" and following != "then":
                yield clause[k:]
    unclosed: list[list[Token]] = []
    for clause in clauses(definition, "equation") if definition.kind in MODEL_KINDS else ():
        match clause[0].text:
            case "if" | "when" | "for":
                unclosed.append(list(clause))
                if clause[0].text == "for":
                    yield clause
            case "elseif" if unclosed:
                unclosed[-1] += clause
            case "end":
                del unclosed[-1:]
            case "connect":
                yield from unclosed
