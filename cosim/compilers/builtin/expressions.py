"""Evaluates rumoca's expression trees, with symbols standing for what is known only at run time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np

from cosim.compilers.builtin import operators
from cosim.compilers.builtin.values import (
    UNASSIGNED,
    Invalid,
    Text,
    Unsupported,
    Value,
    both,
    choose,
    each,
    elements,
    is_array,
    is_symbolic,
    negation,
    shape_of,
    shaped,
    stacked,
)
from cosim.compilers.source.limits import MOST_SCALARS

Node = dict[str, Any]
Locals = dict[str, Value]
_STAIRCASES = {"Floor", "Ceil", "Integer", "Div", "Mod", "Rem"}


def opened(node: Node) -> tuple[str, Any]:
    """The kind of a node, and its content."""
    return next(iter(node.items()))


class Expressions(ABC):
    def __init__(self) -> None:
        self.reached: Value = True  # the condition under which the present branch is evaluated
        self.makes_events = True

    @abstractmethod
    def variable(self, reference: Node, scope: Locals) -> Value: ...

    @abstractmethod
    def call(self, call: Node, scope: Locals) -> list[Value]: ...

    @abstractmethod
    def derivative(self, value: Value) -> Value: ...

    @abstractmethod
    def known(self, value: Value) -> Value:
        """The number, if it depends on parameters alone, which can then no longer be set. Else the value as it is."""

    @abstractmethod
    def note_switch(self, gap: Value, node: Node) -> None: ...

    def evaluate(self, node: Node, scope: Locals) -> Value:
        kind, content = opened(node)
        match kind:
            case "Literal":
                return opened(content["value"])[1]
            case "VarRef":
                return self.subscripted(self.variable(content["name"], scope), content["subscripts"], scope)
            case "Binary":
                return self._binary(content, scope)
            case "Unary":
                return operators.UNARY[content["op"]](self.evaluate(content["rhs"], scope))
            case "BuiltinCall":
                return self._builtin(content, scope)
            case "FunctionCall":
                return self.call(content, scope)[0]
            case "If":
                return self._conditional(content["branches"], content["else_branch"], scope)
            case "Array":
                return self._array(content, scope)
            case "Range":
                return self._range(content, scope)
            case "ArrayComprehension" if not content.get("filter"):
                return self._comprehension(content["expr"], content["indices"], scope)
            case "Index":
                return self.subscripted(self.evaluate(content["base"], scope), content["subscripts"], scope)
            case "FieldAccess":
                return member(self.evaluate(content["base"], scope), content["field"])
            case "StringConversion":
                value = self.evaluate(content["value"], scope)
                if is_symbolic(value):
                    return Text((value,))
                return f"{value:g}" if isinstance(value, float) else str(value).lower()
        raise Unsupported(f"this kind of expression ({kind})")

    def size(self, value: Value) -> Value:
        value = self.known(value)
        if is_symbolic(value):
            raise Unsupported("a size or a range that changes during a run")
        return value

    @contextmanager
    def only_if(self, condition: Value) -> Iterator[None]:
        outer, self.reached = self.reached, both(self.reached, condition)
        try:
            yield
        finally:
            self.reached = outer

    @contextmanager
    def events(self, *, on: bool) -> Iterator[None]:
        outer, self.makes_events = self.makes_events, on
        try:
            yield
        finally:
            self.makes_events = outer

    def positions(self, subscript: Node, length: int, scope: Locals) -> Value:
        """What a subscript selects, counted from 1."""
        kind, content = opened(subscript)
        if kind == "Colon":
            return stacked(range(1, length + 1))

        def checked(index: Value) -> Value:
            index = self.known(index)
            if is_symbolic(index):
                return index
            index = index + 1 if isinstance(index, bool) else index
            if not 1 <= index <= length:
                raise Invalid(f"the subscript {index} is outside 1:{length}")
            return int(index)

        return each(checked, content["value"] if kind == "Index" else self.evaluate(content["expr"], scope))

    def subscripted(self, value: Value, subscripts: list[Node], scope: Locals) -> Value:
        if not subscripts:
            return value
        if len(subscripts) > len(shape_of(value)):
            raise Invalid("there are more subscripts than dimensions")
        return _pick(value, [self.positions(sub, n, scope) for sub, n in zip(subscripts, value.shape, strict=False)])

    def _binary(self, node: Node, scope: Locals) -> Value:
        lhs, rhs = self.evaluate(node["lhs"], scope), self.evaluate(node["rhs"], scope)
        if node["op"] in operators.RELATIONS and (is_symbolic(lhs) or is_symbolic(rhs)):
            self.note_switch(lhs - rhs, node)
        return operators.BINARY[node["op"]](lhs, rhs)

    def _builtin(self, node: Node, scope: Locals) -> Value:
        name = node["function"]
        if name in ("NoEvent", "Smooth"):
            with self.events(on=False):
                return self.evaluate(node["args"][-1], scope)
        if name == "Der":
            return each(self.derivative, self.evaluate(node["args"][0], scope))
        if name not in operators.FUNCTIONS:
            raise Unsupported(f"`{name[0].lower()}{name[1:]}`")
        arguments = [self.evaluate(argument, scope) for argument in node["args"]]
        if sizes := operators.SIZE_ARGUMENTS.get(name):
            arguments[sizes] = [int(self.size(size)) for size in arguments[sizes]]
            _require_within_limit(math.prod(arguments[sizes]))
        if name in _STAIRCASES:
            for stair in elements(operators.BINARY["Div"](*arguments) if len(arguments) == 2 else arguments[0]):
                self.note_switch(ca.sin(math.pi * stair), node)
        elif name in ("Sign", "SemiLinear"):
            for gap in elements(arguments[0]):
                self.note_switch(gap, node)
        return operators.FUNCTIONS[name](*arguments)

    def _conditional(self, branches: list[list[Node]], otherwise: Node, scope: Locals) -> Value:
        if not branches:
            return self.evaluate(otherwise, scope)
        (test, result), *others = branches
        condition = self.evaluate(test, scope)
        if is_symbolic(condition):
            try:
                with self.only_if(condition):
                    if_true = self.evaluate(result, scope)
                with self.only_if(negation(condition)):
                    return choose(condition, if_true, self._conditional(others, otherwise, scope))
            except Invalid:
                # A branch that a parameter rules out need not make sense, as in `if n > 1 then x[2] else 0`.
                condition = self.known(condition)
                if is_symbolic(condition):
                    raise
        return self.evaluate(result, scope) if condition else self._conditional(others, otherwise, scope)

    def _array(self, node: Node, scope: Locals) -> Value:
        items = [self.evaluate(item, scope) for item in node["elements"]]
        if node["kind"] == "Array":
            return stacked(items)
        dimensions = max(2, *(len(shape_of(item)) for item in items))
        along = {"Vertical": 1, "Horizontal": 2}[node["kind"]]
        return operators.concatenated(along, *(operators.promoted(item, dimensions) for item in items))

    def _range(self, node: Node, scope: Locals) -> Value:
        start, stop = (self.size(self.evaluate(node[part], scope)) for part in ("start", "end"))
        step = self.size(self.evaluate(node["step"], scope)) if node.get("step") else 1
        count = math.floor((stop - start) / step + 1e-12) + 1
        _require_within_limit(count)
        return stacked([start + k * step for k in range(count)])

    def _comprehension(self, body: Node, iterators: list[Node], scope: Locals) -> Value:
        if not iterators:
            return self.evaluate(body, scope)
        *inner, outer = iterators  # the last iterator gives the first dimension
        values = self.evaluate(outer["range"], scope)
        return stacked([self._comprehension(body, inner, scope | {outer["name"]: value}) for value in values])


def _require_within_limit(count: int) -> None:
    if count > MOST_SCALARS:
        raise Invalid(f"this array has {count:,} elements, which is past the limit of {MOST_SCALARS:,}")


def member(value: Value, name: str) -> Value:
    if is_array(value):
        return stacked([member(item, name) for item in value])
    if not isinstance(value, Mapping) or name not in value:
        raise Unsupported(f"this use of `{name}`")
    return value[name]


def _pick(value: Value, positions: list[Value]) -> Value:
    if not positions:
        return value
    first, *others = positions
    if is_array(first):
        if not first.size:
            kept = [len(position) for position in positions if is_array(position)]
            return shaped([], (*kept, *np.shape(value)[len(positions) :]))
        return stacked([_pick(value, [index, *others]) for index in first])
    if not is_symbolic(first):
        return _pick(value[first - 1], others)
    found: Value = UNASSIGNED
    for index, item in enumerate(value, start=1):
        item = _pick(item, others)
        found = choose(first == index, item, item if isinstance(item, Mapping) and index == 1 else found)
    return found
