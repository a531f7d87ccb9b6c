"""Modelica's values while a model is unrolled.

A scalar is a Python number or string where it is known now, and a CasADi SX otherwise. An array is a NumPy array of
objects, and a record is a mapping.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

Value = Any
UNASSIGNED = math.nan


class Unsupported(Exception):
    """Names a construct, and perhaps a way round it. Whoever knows the line turns it into a refusal."""


class Invalid(Exception):
    """A mistake in the model. Whoever knows the line turns it into an InputError."""


@dataclass(frozen=True)
class Text:
    """A string with numbers in it that are known only at run time."""

    parts: tuple[str | ca.SX, ...]


def parts_of(text: Value) -> tuple[str | ca.SX, ...]:
    return text.parts if isinstance(text, Text) else (text,)


def is_array(value: Value) -> bool:
    return isinstance(value, np.ndarray)


def is_symbolic(value: Value) -> bool:
    return isinstance(value, ca.SX)


def shape_of(value: Value) -> tuple[int, ...]:
    return value.shape if is_array(value) else ()


def elements(value: Value) -> list[Value]:
    return list(value.flat) if is_array(value) else [value]


def shaped(items: Sequence[Value], shape: Sequence[int]) -> Value:
    """An array of these elements, or the only one if there are no dimensions."""
    if not shape:
        return items[0]
    # Assigned one by one, since NumPy would try to unpack each SX.
    array = np.empty(len(items), dtype=object)
    for k, item in enumerate(items):
        array[k] = item
    return array.reshape(shape)


def filled(item: Value, shape: Sequence[int]) -> Value:
    return shaped(elements(item) * math.prod(shape), (*shape, *shape_of(item)))


def stacked(items: Sequence[Value]) -> np.ndarray:
    """{a, b, c}"""
    if len({shape_of(item) for item in items}) > 1:
        raise Invalid("the elements of this array differ in size")
    inner = shape_of(items[0]) if items else ()
    return shaped([element for item in items for element in elements(item)], (len(items), *inner))


def each(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function of scalars to arrays of one size, repeating any scalar."""
    shapes = {value.shape for value in values if is_array(value)}
    if not shapes:
        return function(*values)
    if len(shapes) > 1:
        raise Invalid(f"arrays of sizes {' and '.join(str(list(shape)) for shape in sorted(shapes))} do not match")
    (shape,) = shapes
    columns = [list(value.flat) if is_array(value) else [value] * math.prod(shape) for value in values]
    return shaped([function(*row) for row in zip(*columns, strict=True)], shape)


def choose(condition: Value, if_true: Value, if_false: Value) -> Value:
    if if_true is if_false:
        return if_true
    if not is_symbolic(condition):
        return if_true if condition else if_false
    if is_array(if_true) or is_array(if_false):
        return each(lambda a, b: choose(condition, a, b), if_true, if_false)
    if isinstance(if_true, Mapping):
        return {name: choose(condition, if_true[name], if_false[name]) for name in if_true}
    if isinstance(if_true, str | Text) or isinstance(if_false, str | Text):
        raise Unsupported("a string that depends on a condition")
    if not is_symbolic(if_true) and not is_symbolic(if_false) and if_true == if_false:
        return if_true
    return ca.if_else(condition, to_sx(if_true), to_sx(if_false))


def to_sx(value: Value) -> ca.SX:
    return value if is_symbolic(value) else ca.SX(float(value))


def negation(value: Value) -> Value:
    return ca.logic_not(value) if is_symbolic(value) else not value


def both(a: Value, b: Value) -> Value:
    if not is_symbolic(a):
        return b if a else False
    return ca.logic_and(a, b) if is_symbolic(b) else both(b, a)


def either(a: Value, b: Value) -> Value:
    if not is_symbolic(a):
        return True if a else b
    return ca.logic_or(a, b) if is_symbolic(b) else either(b, a)


def paired(lhs: Value, rhs: Value) -> Iterator[tuple[Value, Value]]:
    """The scalars that an equation sets equal."""
    if isinstance(lhs, Mapping) and isinstance(rhs, Mapping):
        for name in lhs:
            yield from paired(lhs[name], rhs[name])
    elif shape_of(lhs) != shape_of(rhs):
        raise Invalid(f"the two sides have sizes {list(shape_of(lhs))} and {list(shape_of(rhs))}")
    elif is_array(lhs):
        for a, b in zip(lhs.flat, rhs.flat, strict=True):
            yield from paired(a, b)
    elif not isinstance(lhs, str):
        yield lhs, rhs
