"""A class's tokens cut into declarations, equations and statements."""

from collections.abc import Iterator

from cosim.compilers.source.outline import Class, Token, nesting

# The words that open a head, such as `if x > 0 then`, and the word that ends each.
HEADS = {
    "if": "then",
    "elseif": "then",
    "when": "then",
    "elsewhen": "then",
    "for": "loop",
    "while": "loop",
    "else": "else",
}
_SECTIONS = {"equation": "equation", "algorithm": "algorithm", "public": "declaration", "protected": "declaration"}


def clauses(definition: Class, section: str) -> Iterator[list[Token]]:
    """The clauses of the "declaration", "equation" or "algorithm" sections, each up to its `;` or the end of a head."""
    clause: list[Token] = []
    depth, present = 0, "declaration"
    for token in definition.tokens[1:]:
        depth += nesting(token)
        if depth == 0 and token.text in _SECTIONS:
            present, clause = _SECTIONS[token.text], []
        elif clause or token.kind != "string":
            clause.append(token)
            if depth == 0 and token.text == HEADS.get(clause[0].text, ";"):
                if present == section:
                    yield clause
                clause = []


def text_of(tokens: list[Token]) -> str:
    """The tokens without comments, touching where they touched, since `<=` is two tokens here."""
    ends = [token.offset + len(token.text) for token in tokens]
    pairs = zip([0, *ends], tokens, strict=False)
    return "".join(" " * (end != token.offset) + token.text for end, token in pairs).strip()
