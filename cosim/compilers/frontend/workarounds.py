"""Rewrites of what rumoca would drop without a word, or reject although we can handle it.

rumoca loses an `assert` inside an if-equation, and any other call that stands as an equation. It takes `der` of a
plain variable only.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.merged import Edit
from cosim.compilers.source.outline import Token, closing, dotted_name, nesting

DERIVATIVE = "plantloopDerivative"
LOST_CALL = "plantloopLostCall "
PRELUDE = f"function {DERIVATIVE} input Real x; output Real y; algorithm y := x; end {DERIVATIVE};\n"

_SECTIONS = {"equation", "algorithm", "public", "protected", "initial", "annotation"}
_HEADS = {"if": "then", "elseif": "then", "when": "then", "elsewhen": "then", "for": "loop", "else": "else"}


@dataclass
class _Open:
    """An if, for or when whose end is still to come."""

    keyword: str
    start: int
    heads: list[str] = field(default_factory=list)  # the conditions so far, or the loop's range

    def around(self, condition: str) -> str:
        *passed, taken = self.heads
        return "".join(f"if {head} then true else " for head in passed) + f"if {taken} then ({condition}) else true"


def edits(file: SourceFile) -> list[Edit]:
    found: list[Edit] = []
    for definition in file.classes:
        if definition.kind in ("model", "block", "class"):
            found += _keep_calls(definition.tokens)
            found += (
                Edit(token.offset, token.offset + len(token.text), DERIVATIVE)
                for k, token in enumerate(definition.tokens)
                if _is_derivative_of_expression(definition.tokens, k)
            )
    return _without_overlaps(found)


def _without_overlaps(found: list[Edit]) -> list[Edit]:
    kept: list[Edit] = []
    for edit in sorted(found):
        if not kept or edit.start >= kept[-1].stop:
            kept.append(edit)
    return kept


def _is_derivative_of_expression(tokens: list[Token], k: int) -> bool:
    if tokens[k].text != "der":
        return False
    depth = 0
    for token in tokens[k + 2 : closing(tokens, k + 1)]:
        depth += nesting(token)
        if depth == 0 and token.kind != "word" and token.text not in (".", "]"):
            return True
    return False


def _keep_calls(tokens: list[Token]) -> Iterator[Edit]:
    """Move each call that would be lost in front of its if-equation, as an assertion that carries the conditions."""
    unclosed: list[_Open] = []
    for clause in _equation_clauses(tokens):
        word = clause[0].text
        if word in ("if", "for", "when"):
            unclosed.append(_Open(word, clause[0].offset))
        if word in _HEADS and unclosed:
            unclosed[-1].heads.append("true" if word == "else" else _text(clause[1:-1]))
        elif word == "end":
            del unclosed[-1:]
        elif (call := _as_assertion(clause)) and not any(outer.keyword == "when" for outer in unclosed):
            ifs = [k for k, outer in enumerate(unclosed) if outer.keyword == "if"]
            if not ifs and word == "assert":
                continue
            around = unclosed[ifs[0] :] if ifs else []
            condition, rest = call
            for outer in reversed(around):
                condition = outer.around(condition) if outer.keyword == "if" else condition
            loops = [outer.heads[0] for outer in around if outer.keyword == "for"]
            text = "".join(f"for {loop} loop " for loop in loops) + f"assert({condition}, {rest});"
            start, stop = clause[0].offset, clause[-1].offset + 1
            target = around[0].start if around else start
            yield Edit(target, target, text + " end for;" * len(loops), origin=start)
            yield Edit(start, stop, "")


def _as_assertion(clause: list[Token]) -> tuple[str, str] | None:
    """The condition and the other arguments, if the clause is only a call."""
    name = dotted_name(clause, 0)
    bracket = 2 * name.count(".") + 1
    if name == "connect" or name.startswith("Connections.") or _text(clause[bracket : bracket + 1]).strip() != "(":
        return None
    last = min(closing(clause, bracket), len(clause) - 2)
    after = clause[last + 1]
    if clause[0].kind != "word" or not (after.kind == "string" or after.text in (";", "annotation")):
        return None
    arguments = clause[bracket + 1 : last]
    if [token.text for token in arguments[:2]] == ["condition", "="]:
        arguments = arguments[2:]
    depth = 0
    for k, token in enumerate(arguments if name == "assert" else []):
        depth += nesting(token)
        if depth == 0 and token.text == ",":
            return _text(arguments[:k]), _text(arguments[k + 1 :])
    return "false", f'"{LOST_CALL}{name}"'


def _equation_clauses(tokens: list[Token]) -> Iterator[list[Token]]:
    """The equation sections, cut after each `;` and after each head of an if, for or when."""
    clause: list[Token] = []
    depth, inside = 0, False
    for token in tokens:
        depth += nesting(token)
        if depth == 0 and token.text in _SECTIONS and (token.text == "equation" or not clause):
            inside, clause = token.text == "equation", []
        elif inside:
            clause.append(token)
            if depth == 0 and token.text == _HEADS.get(clause[0].text, ";"):
                yield clause
                clause = []


def _text(tokens: list[Token]) -> str:
    """The tokens without comments, touching where they touched, since `<=` is two tokens here."""
    ends = [token.offset + len(token.text) for token in tokens]
    return "".join(" " * (end != token.offset) + token.text for end, token in zip([0, *ends], tokens, strict=False))
