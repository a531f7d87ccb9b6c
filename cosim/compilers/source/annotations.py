"""What a class's own annotation says."""

from cosim.compilers.source.modifiers import Argument, arguments_of
from cosim.compilers.source.outline import Class, at_top_level, closing, unquote


def annotation(definition: Class) -> dict[str, Argument]:
    """Its entries by name. Those of its components and equations are not among them."""
    tokens = definition.tokens
    entries: dict[str, Argument] = {}
    for k, token in at_top_level(tokens):
        if token.text != "annotation":
            continue
        opens_clause = tokens[k - 1].text in (";", "equation", "algorithm", "public", "protected")
        if definition.short or opens_clause or tokens[k - 1].offset < definition.body_offset:
            arguments = arguments_of(tokens[k + 2 : closing(tokens, k + 1)])
            entries |= {".".join(argument.path): argument for argument in arguments}
    return entries


def uses(entries: dict[str, Argument]) -> dict[str, str]:
    """The libraries that an annotation names, each with its version or ""."""

    def version(library: Argument) -> str:
        stated = (each.rest[1].text for each in library.inner if each.path == ["version"] and len(each.rest) > 1)
        return unquote(next(stated, '""'))

    return {each.path[0]: version(each) for each in entries["uses"].inner if each.path} if "uses" in entries else {}
