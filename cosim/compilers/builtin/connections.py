"""Refuses the connections that rumoca may get wrong.

Where it cannot evaluate a subscript it connects the whole array, and where it cannot evaluate a condition it connects
both branches. It can be trusted with sums and products of loop indices and of simple Integer parameters, and with
logic on those and on simple Booleans.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from cosim.compilers.errors import unsupported
from cosim.compilers.source.clauses import clauses, text_of
from cosim.compilers.source.files import Place
from cosim.compilers.source.merged import Merged
from cosim.compilers.source.outline import Class, Token, at_top_level, closing

_OPERATORS = {*"+-*():,<=>", "div", "and", "or", "not", "true", "false"}


def connections(definition: Class) -> Iterator[tuple[list[Token], list[list[Token]]]]:
    """Each `connect`, and the conditions that it stands under."""
    unclosed: list[list[list[Token]]] = []
    for clause in clauses(definition, "equation"):
        match clause[0].text:
            case "if" | "when" | "for":
                unclosed.append([clause[1:-1]] if clause[0].text == "if" else [])
            case "elseif" if unclosed:
                unclosed[-1].append(clause[1:-1])
            case "end":
                del unclosed[-1:]
            case "connect":
                yield clause[: closing(clause, 1) + 1], [condition for outer in unclosed for condition in outer]


def refuse(flat: dict[str, Any], merged: Merged) -> None:
    selection, variables = merged.selection, _simple_parameters(flat, merged)
    # A parameter that the flat model lacks is of a class that is not in use, such as a conditional component's.
    present = {name.rpartition(".")[2] for name in flat["variables"]}
    for file, definition in selection.reached:
        pairs = list(pairwise(definition.tokens))
        names = variables | (_parameters_of(definition) - present)
        names |= {token.text for token, following in pairs if following.text == "in"}
        arrays = {token.text for token, following in pairs if following.text == "["}
        for call, conditions in connections(definition):
            subscripts = [call[k + 1 : closing(call, k)] for k, token in enumerate(call) if token.text == "["]
            doubtful = [part for part in subscripts + conditions if not _is_plain(part, names)]
            comma = next((k for k, token in at_top_level(call[2:]) if token.text == ","), 0) + 2
            for side in (call[2:comma], call[comma + 1 : -1]):
                if side[0].text in arrays and text_of(side[1:2]) == "." and any(token.text == "[" for token in side):
                    doubtful.append(side)
            for part in doubtful:
                way_round = "Use only loop indices and plain Integer or Boolean parameters"
                raise unsupported(str(Place(file, part[0].offset)), f"`{text_of(part)}` for a connection", way_round)


def _parameters_of(definition: Class) -> set[str]:
    words = [token.text for _, token in at_top_level(definition.tokens)]
    return {name for prefix, _, name in zip(words, words[1:], words[2:], strict=False) if prefix == "parameter"}


def _is_plain(tokens: list[Token], names: set[str]) -> bool:
    return all(token.text.isdigit() or token.text in names or token.text in _OPERATORS for token in tokens)


def _simple_parameters(flat: dict[str, Any], merged: Merged) -> set[str]:
    """The last parts of the names of Integer and Boolean parameters, where each of that name has a simple value."""
    variables, types = flat["variables"], flat["predefined_types"]

    def is_discrete(variable: dict[str, Any]) -> bool:
        kind = flat["effective_types"][str(variable["type_id"])]["canonical_type"]
        return kind in (types["integer"], types["boolean"])

    def is_simple(expression: dict[str, Any] | None) -> bool:
        match expression:
            case {"Literal": {"value": {"Integer": _}}}:
                return True
            case {"Literal": {"value": {"Boolean": _}, "span": span}}:  # but not a package's constant
                place = merged.place(span["start"])
                is_written_out = place.file.text.startswith(("true", "false"), place.offset)
                return is_written_out and place.enclosing is not None and place.enclosing.kind != "package"
            case {"VarRef": {"name": {"name": name}, "subscripts": []}} if name in variables:
                return is_discrete(variables[name]) and is_simple(variables[name]["binding"])
            case {"Binary": {"op": operator, "lhs": lhs, "rhs": rhs}} if operator not in ("Div", "Exp"):
                return is_simple(lhs) and is_simple(rhs)
            case {"Unary": {"rhs": operand}}:
                return is_simple(operand)
        return False

    simple: dict[str, bool] = {}
    for name, variable in variables.items():
        if is_discrete(variable):
            word = name.rpartition(".")[2]
            simple[word] = simple.get(word, True) and is_simple(variable["binding"])
    return {word for word, is_always in simple.items() if is_always}
