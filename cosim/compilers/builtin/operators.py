"""Modelica's operators, and those of its built-in functions that need nothing but their arguments."""

import functools
import math
import operator
from collections.abc import Callable

import casadi as ca
import numpy as np

from cosim.compilers.builtin.values import (
    Invalid,
    Text,
    Value,
    both,
    choose,
    each,
    either,
    elements,
    filled,
    is_array,
    is_symbolic,
    negation,
    parts_of,
    shape_of,
    shaped,
    stacked,
    to_sx,
)

_SMALL_FLOW = 1e-8


def _mathematical(symbolic: Callable[..., Value], exact: Callable[..., Value]) -> Callable[..., Value]:
    """Known arguments give a Python number, so that an Integer stays usable as a size or a subscript."""

    def apply(*arguments: Value) -> Value:
        if any(map(is_symbolic, arguments)):
            return symbolic(*map(to_sx, arguments))
        try:
            return exact(*arguments)
        except (ArithmeticError, ValueError):  # harmless in a branch that is never taken
            return float(symbolic(*map(to_sx, arguments)))

    return functools.partial(each, apply)


def _add(a: Value, b: Value) -> Value:
    if isinstance(a, Text) or isinstance(b, Text):
        return Text(parts_of(a) + parts_of(b))
    return a + b


def _total(items: list[Value]) -> Value:
    return functools.reduce(operator.add, items) if items else 0


def _multiply(a: Value, b: Value) -> Value:
    if not (is_array(a) and is_array(b)):
        return each(operator.mul, a, b)
    if a.shape[-1] != b.shape[0]:
        raise Invalid(f"arrays of sizes {list(a.shape)} and {list(b.shape)} cannot be multiplied")
    rows, columns = (a if a.ndim == 2 else [a]), (b.T if b.ndim == 2 else [b])
    sums = [_total([x * y for x, y in zip(row, column, strict=True)]) for row in rows for column in columns]
    return shaped(sums, a.shape[:-1] + b.shape[1:])


_power_of_each = _mathematical(operator.pow, math.pow)
_divide = _mathematical(operator.truediv, operator.truediv)


def _power(base: Value, exponent: Value) -> Value:
    if not is_array(base):
        return _power_of_each(base, exponent)
    return functools.reduce(_multiply, [base] * exponent, _diagonal(filled(1, base.shape[:1])))


def _diagonal(vector: np.ndarray) -> np.ndarray:
    n = len(vector)
    return shaped([vector[i] if i == j else 0 for i in range(n) for j in range(n)], (n, n))


def _extreme(of_two: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *values: of_two(*values) if len(values) == 2 else functools.reduce(of_two, elements(values[0]))


def _truncate(x: Value) -> Value:
    return choose(x < 0, ca.ceil(x), ca.floor(x)) if is_symbolic(x) else math.trunc(x)


def _semi_linear(flow: Value, forwards: Value, backwards: Value) -> Value:
    """What a flow carries. Its corner is rounded, which keeps a port's enthalpy determined where nothing flows."""
    exact = choose(flow >= 0, forwards * flow, backwards * flow)
    if not is_symbolic(flow):
        return exact
    return exact + (forwards - backwards) * ca.fmax(_SMALL_FLOW - ca.fabs(flow), 0) ** 2 / (4 * _SMALL_FLOW)


def _skew(v: np.ndarray) -> np.ndarray:
    return shaped([0, -v[2], v[1], v[2], 0, -v[0], -v[1], v[0], 0], (3, 3))


def promoted(value: Value, dimensions: int) -> np.ndarray:
    shape = shape_of(value)
    return shaped(elements(value), shape + (1,) * (dimensions - len(shape)))


def concatenated(dimension: int, *arrays: np.ndarray) -> np.ndarray:
    try:
        return np.concatenate(arrays, axis=dimension - 1)
    except ValueError:
        raise Invalid("arrays of these sizes cannot be joined") from None


_floor = _mathematical(ca.floor, math.floor)
RELATIONS = {
    name: _mathematical(compare, compare)
    for name, compare in {
        "Lt": operator.lt,
        "Le": operator.le,
        "Gt": operator.gt,
        "Ge": operator.ge,
        "Eq": operator.eq,
        "Neq": operator.ne,
    }.items()
}
BINARY: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("Add", "AddElem"), functools.partial(each, _add)),
    **dict.fromkeys(("Sub", "SubElem"), functools.partial(each, operator.sub)),
    **dict.fromkeys(("Div", "DivElem"), _divide),
    "Mul": _multiply,
    "MulElem": functools.partial(each, operator.mul),
    "Exp": _power,
    "ExpElem": _power_of_each,
    "And": functools.partial(each, both),
    "Or": functools.partial(each, either),
    **RELATIONS,
}
UNARY: dict[str, Callable[..., Value]] = {
    **dict.fromkeys(("Minus", "DotMinus"), functools.partial(each, operator.neg)),
    **dict.fromkeys(("Plus", "DotPlus", "Empty"), lambda value: value),
    "Not": functools.partial(each, negation),
}
_SAME_IN_BOTH = (
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "log10",
)
ELEMENTARY = {name: _mathematical(getattr(ca, name), getattr(math, name)) for name in _SAME_IN_BOTH}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name.capitalize(): function for name, function in ELEMENTARY.items()},
    "Abs": _mathematical(ca.fabs, abs),
    "Sign": _mathematical(ca.sign, lambda x: (x > 0) - (x < 0)),
    "Floor": _floor,
    "Integer": _floor,
    "Ceil": _mathematical(ca.ceil, math.ceil),
    "Div": lambda a, b: each(_truncate, _divide(a, b)),
    "Mod": functools.partial(each, lambda a, b: a - _floor(_divide(a, b)) * b),
    "Rem": functools.partial(each, lambda a, b: a - _truncate(_divide(a, b)) * b),
    "Min": _extreme(_mathematical(ca.fmin, min)),
    "Max": _extreme(_mathematical(ca.fmax, max)),
    "SemiLinear": functools.partial(each, _semi_linear),
    "Homotopy": lambda actual, simplified: actual,
    "Sum": lambda array: _total(elements(array)),
    "Product": lambda array: functools.reduce(operator.mul, elements(array), 1),
    "Ndims": lambda value: len(shape_of(value)),
    "Size": lambda array, dimension=None: stacked(array.shape) if dimension is None else array.shape[dimension - 1],
    "Scalar": lambda value: elements(value)[0],
    "Vector": lambda value: stacked(elements(value)),
    "Matrix": lambda value: promoted(value, 2).reshape(promoted(value, 2).shape[:2]),
    "Identity": lambda n: _diagonal(filled(1, (n,))),
    "Diagonal": _diagonal,
    "Zeros": lambda *shape: filled(0, shape),
    "Ones": lambda *shape: filled(1, shape),
    "Fill": lambda item, *shape: filled(item, shape),
    "Linspace": lambda a, b, n: stacked([a + (b - a) * k / (n - 1) for k in range(n)]),
    "Transpose": lambda array: array.swapaxes(0, 1),
    "OuterProduct": lambda a, b: _multiply(a[:, None], b[None, :]),
    "Symmetric": lambda a: np.where(np.tri(len(a), dtype=bool), a.T, a),
    "Skew": _skew,
    "Cross": lambda a, b: _multiply(_skew(a), b),
    "Cat": concatenated,
}
# The arguments that are sizes, and so must be known when the model is built.
SIZE_ARGUMENTS = {
    **dict.fromkeys(("Zeros", "Ones", "Identity"), slice(None)),
    **dict.fromkeys(("Fill", "Size"), slice(1, None)),
    "Linspace": slice(2, None),
    "Cat": slice(1),
}
