"""Rewrites of what rumoca would drop without a word, or reject although we can handle it.

rumoca ignores a modifier with a dotted name. It loses an `assert` inside an if-equation, and any other call that
stands as an equation. It takes `der` of a plain variable only, so `der` reaches it as a function of ours.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from cosim.compilers.source.clauses import HEADS, clauses, text_of
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.merged import Edit
from cosim.compilers.source.modifiers import Argument, modifiers
from cosim.compilers.source.outline import Class, Token, at_top_level, closing, dotted_name
from cosim.compilers.source.selection import MODEL_KINDS

DERIVATIVE = "plantloopDerivative"
LOST_CALL = "plantloopLostCall "
PRELUDE = f"function {DERIVATIVE} input Real x; output Real y; algorithm y := x; end {DERIVATIVE};\n"
_ASSERTION = re.compile(r'\bassert\s*\((?:"(?:[^"\\]|\\.)*"|[^";])*;', re.DOTALL)
_CONVERSION = re.compile(r"\bString\((\w+)\)")


@dataclass
class _Open:
    """An if, for or when whose end is still to come."""

    keyword: str
    start: int
    heads: list[str] = field(default_factory=list)  # the conditions so far, or the loop's range

    def context(self, condition: str) -> str:
        *passed, taken = self.heads
        return "".join(f"if {head} then true else " for head in passed) + f"if {taken} then ({condition}) else true"


def edits(file: SourceFile) -> list[Edit]:
    found: list[Edit] = []
    for definition in file.classes:
        if "encapsulated" in definition.prefixes and not definition.short:
            found.append(Edit(definition.body_offset, definition.body_offset, f" import {DERIVATIVE};"))
        found += _nest_dotted_modifiers(definition)
        if definition.kind in MODEL_KINDS:
            found += _keep_calls(definition)
            calls = (token for token in definition.tokens if token.text == "der")
            found += (Edit(call.offset, call.offset + len(call.text), DERIVATIVE) for call in calls)
    return found


def with_names_for_values(text: str) -> str:
    """In assertions, `String(kind)` becomes `"kind"` and blanks. rumoca has no `String` of an enumeration."""
    return _ASSERTION.sub(
        lambda found: _CONVERSION.sub(lambda call: f'"{call[1]}"'.ljust(len(call[0])), found[0]), text
    )


def _nest_dotted_modifiers(definition: Class) -> Iterator[Edit]:
    """`(a.x = 1, a.y = 2)` becomes `(a(x = 1, y = 2))`, in pieces that each remember where they were written."""
    for modifier in modifiers(definition):
        if any(len(argument.path) > 1 for _, argument in modifier.walk()):
            start = modifier.start + 1
            yield from (Edit(start, start, text, origin) for text, origin in _nested(modifier.arguments))
            yield Edit(start, modifier.stop, "")


def _nested(arguments: list[Argument]) -> Iterator[tuple[str, int]]:
    groups = defaultdict(list)
    for argument in arguments:
        groups[argument.path[0] if argument.path else argument.offset].append(argument)
    for k, group in enumerate(groups.values()):
        is_each = all("each" in argument.prefixes for argument in group)
        whole = [argument for argument in group if len(argument.path) <= 1]
        inner = [child for argument in whole if argument.path for child in argument.inner]
        for argument in (argument for argument in group if len(argument.path) > 1):
            prefixes = [word for word in argument.prefixes if word != "each" or not is_each]
            inner.append(dataclasses.replace(argument, prefixes=prefixes, path=argument.path[1:]))
        is_final = any("final" in argument.prefixes for argument in whole)
        head = ", " * (k > 0) + "each " * is_each + "final " * is_final + "".join(group[0].path[:1])
        yield head + "(" * bool(inner), group[0].offset
        yield from _nested(inner)
        yield ")" * bool(inner), group[0].offset
        yield from ((f" {text_of(argument.rest)}", argument.offset) for argument in whole)


def _keep_calls(definition: Class) -> Iterator[Edit]:
    """Move each call that would be lost in front of its if-equation, as an assertion that carries the conditions."""
    unclosed: list[_Open] = []
    for clause in clauses(definition, "equation"):
        word = clause[0].text
        if word in ("if", "for", "when"):
            unclosed.append(_Open(word, clause[0].offset))
        if word in HEADS and unclosed:
            unclosed[-1].heads.append("true" if word == "else" else text_of(clause[1:-1]))
        elif word == "end":
            del unclosed[-1:]
        elif (call := _as_assertion(clause)) and not any(outer.keyword == "when" for outer in unclosed):
            ifs = [k for k, outer in enumerate(unclosed) if outer.keyword == "if"]
            if not ifs and word == "assert":
                continue
            context = unclosed[ifs[0] :] if ifs else []
            condition, rest = call
            for outer in reversed(context):
                condition = outer.context(condition) if outer.keyword == "if" else condition
            loops = [outer.heads[0] for outer in context if outer.keyword == "for"]
            text = "".join(f"for {loop} loop " for loop in loops) + f"assert({condition}, {rest});"
            start, stop = clause[0].offset, clause[-1].offset + 1
            target = context[0].start if context else start
            yield Edit(target, target, text + " end for;" * len(loops), origin=start)
            yield Edit(start, stop, "")


def _as_assertion(clause: list[Token]) -> tuple[str, str] | None:
    """The condition and the other arguments, if the clause is only a call."""
    name = dotted_name(clause, 0)
    bracket = 2 * name.count(".") + 1
    if (
        name in ("connect", "annotation")
        or name.startswith("Connections.")
        or text_of(clause[bracket : bracket + 1]) != "("
    ):
        return None
    last = min(closing(clause, bracket), len(clause) - 2)
    after = clause[last + 1]
    if clause[0].kind != "word" or not (after.kind == "string" or after.text in (";", "annotation")):
        return None
    arguments = clause[bracket + 1 : last]
    if [token.text for token in arguments[:2]] == ["condition", "="]:
        arguments = arguments[2:]
    if name.endswith("Streams.error"):
        return "false", text_of(arguments)
    for k, token in at_top_level(arguments if name == "assert" else []):
        if token.text == ",":
            return text_of(arguments[:k]), text_of(arguments[k + 1 :])
    return "false", f'"{LOST_CALL}{name}"'
