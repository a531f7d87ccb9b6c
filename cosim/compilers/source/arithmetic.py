"""The value of plain arithmetic in Modelica's tokens, such as a size or a stop time."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from cosim.compilers.source.outline import Token

_OPERATIONS: dict[Any, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"integer": math.floor, "div": operator.floordiv, "max": max, "min": min}
_LONGEST = 200  # tokens


def number_of(tokens: list[Token], value_of: Callable[[str], float]) -> float:
    """NaN for anything else. `value_of` gives that of a name, or NaN."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(float(number)):
                return number
            case ast.Name() | ast.Attribute():
                return value_of(ast.unparse(node))
            case ast.BinOp(left, operation, right):
                return _OPERATIONS[type(operation)](value(left), value(right))
            case ast.UnaryOp(operation, operand):
                return _OPERATIONS[type(operation)](value(operand))
            case ast.Call(ast.Name(name), arguments):
                return _FUNCTIONS[name](*map(value, arguments))
        return math.nan

    if len(tokens) > _LONGEST or any(token.kind == "string" for token in tokens):
        return math.nan
    # Python's grammar for arithmetic is Modelica's, but for the sign of a power. The text is parsed, never run.
    words = (repr(float(each.text)) if each.kind == "number" else each.text.replace("^", "**") for each in tokens)
    try:
        return float(value(ast.parse(" ".join(words), mode="eval").body))
    except (SyntaxError, ArithmeticError, ValueError, KeyError, TypeError):
        return math.nan
