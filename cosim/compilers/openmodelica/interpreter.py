"""Runs omc's flat Modelica on symbols: calls are inlined, loops unrolled, and both sides of an `if` merged."""

import functools
import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from cosim.compilers.builtin import operators
from cosim.compilers.builtin.values import (
    UNASSIGNED,
    Unsupported,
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
    shape_of,
    stacked,
)
from cosim.compilers.openmodelica import syntax
from cosim.compilers.openmodelica.syntax import Declaration, Function, Node

Scope = dict[str, Value]

# Entries of a scope that no Modelica name can collide with.
_RETURNED, _BROKE, _END = "<return>", "<break>", "<end>"
_MOST_TURNS = 10_000
_MOST_OPEN_TURNS = 64  # of a `while` whose condition changes during a run; past them its results are NaN
_MOST_OPEN_STATEMENTS = 150  # in one such turn
_MOST_STATEMENTS = 100_000
# Its iteration cannot be unrolled, but its result is one more unknown with one more equation.
_ROOT_FINDER = "Modelica.Math.Nonlinear.solveOneNonlinearEquation"
_BUILT_IN = {name[0].lower() + name[1:]: function for name, function in operators.FUNCTIONS.items()}
# omc gives these a further argument, the number of their event.
_ROUNDING = {"floor": 1, "ceil": 1, "integer": 1, "div": 2, "mod": 2, "rem": 2}
_TRANSPARENT = {"noEvent": 0, "smooth": 1, "homotopy": 0, "unbox": 0, "Integer": 0, "array": 0}


class _TooLong(Unsupported):
    pass


@dataclass(frozen=True)
class _Closure:
    """A function as an argument."""

    name: str
    bound: Scope


class Interpreter(ABC):
    """`gaps` collects what each relation compares, by which the lowering knows that an equation may jump."""

    def __init__(self, functions: Mapping[str, str]) -> None:
        self._texts = functions
        self._results: dict[tuple[Any, ...], tuple[list[Value], list[ca.SX], Any]] = {}
        self._budget = _MOST_STATEMENTS
        self.function = functools.cache(lambda name: syntax.function(name, functions[name]))
        self.gaps: list[ca.SX] = []

    @abstractmethod
    def variable(self, node: Node, scope: Scope) -> Value:
        """The value of a name that is not in the scope."""

    @abstractmethod
    def assign_variable(self, node: Node, value: Value, scope: Scope) -> None: ...

    @abstractmethod
    def before_assignment(self, name: str) -> Value:
        """The value of a name that only one side of an `if` put in the scope."""

    @abstractmethod
    def operator(self, name: str, arguments: list[Node], scope: Scope) -> Value:
        """The value of `der`, `pre` and their like."""

    @abstractmethod
    def fires(self, condition: Node, scope: Scope) -> Value:
        """Whether a `when` with this condition is active."""

    @abstractmethod
    def external(self, function: Function, arguments: Scope) -> Value: ...

    @abstractmethod
    def root(self, residual: Callable[[Value], Value], lower: Value, upper: Value) -> Value:
        """Where the residual is zero between these bounds."""

    @abstractmethod
    def known(self, value: Value) -> Value:
        """As a number if it depends on parameters alone, which can then no longer be set."""

    def evaluate(self, node: Node, scope: Scope) -> Value:
        match node:
            case ("literal", value):
                return value
            case ("name", _, parts):
                if parts[0][0] not in scope or node[1] in scope:
                    return scope[node[1]] if node[1] in scope else self.variable(node, scope)
                value = scope
                for name, subscripts in parts:
                    value = self.indexed(_field(value, name), subscripts, scope)
                return value
            case ("operators", first, rest):
                value = self.evaluate(first, scope)
                for operator, operand in rest:
                    if value is not {"And": False, "Or": True}.get(operator):
                        value = self.binary(operator, value, self.evaluate(operand, scope))
                return value
            case ("unary", operator, operand):
                return operators.UNARY[operator](self.evaluate(operand, scope))
            case ("if", condition, then, otherwise):
                return self._if(self.evaluate(condition, scope), then, otherwise, scope)
            case ("call", *_):
                return self.results(node, scope)[0]
            case ("array", items):
                return stacked([self.evaluate(item, scope) for item in items])
            case ("matrix", rows):
                blocks = [[operators.promoted(self.evaluate(item, scope), 2) for item in row] for row in rows]
                return operators.concatenated(1, *(operators.concatenated(2, *row) for row in blocks))
            case ("range", parts):
                start, *step, stop = (self.constant(part, scope) for part in parts)
                by = step[0] if step else 1
                return stacked([start + k * by for k in range(math.floor((stop - start) / by + 1e-12) + 1)])
            case ("each", body, [*inner, (name, values)]):
                body = ("each", body, inner) if inner else body
                return stacked([self.evaluate(body, scope | {name: each}) for each in self.evaluate(values, scope)])
            case ("index", ("call", name, *_) as call, [subscript]) if self._count_outputs(name) > 1:
                return self.results(call, scope)[self.constant(subscript, scope) - 1]
            case ("index", value, subscripts):
                return self.indexed(self.evaluate(value, scope), subscripts, scope)
            case ("field", value, name):
                return _field(self.evaluate(value, scope), name)
            case ("end",):
                return scope[_END]
            case ("function", ("call", name, bound, named)):
                # omc lists only the inputs that are bound, which are the last.
                inputs = [each.name for each in self.function(name).having("input")]
                given = dict(zip(reversed(inputs), reversed(bound), strict=False)) | named
                return _Closure(name, {key: self.evaluate(part, scope) for key, part in given.items()})
        raise Unsupported(f"a {node[0]} in this place")

    def constant(self, node: Node, scope: Scope) -> Value:
        value = each(self.known, self.evaluate(node, scope))
        if any(map(is_symbolic, elements(value))):
            raise Unsupported("a size or a range that changes during a run")
        return value

    def binary(self, operator: str, left: Value, right: Value) -> Value:
        if operator in operators.RELATIONS and (is_symbolic(left) or is_symbolic(right)):
            self.gaps.append(left - right)
        return operators.BINARY[operator](left, right)

    def _if(self, condition: Value, then: Node, otherwise: Node, scope: Scope) -> Value:
        if is_symbolic(condition):
            try:
                return choose(condition, self.evaluate(then, scope), self.evaluate(otherwise, scope))
            except (Unsupported, ValueError, IndexError):
                # A parameter may rule out the branch that is in the way.
                if is_symbolic(condition := self.known(condition)):
                    raise
        return self.evaluate(then if condition else otherwise, scope)

    def indexed(self, value: Value, subscripts: list[Node], scope: Scope) -> Value:
        if not subscripts:
            return value
        position = self.position(subscripts[0], len(value), scope)
        if is_array(position):
            return stacked([self.indexed(value[k - 1], subscripts[1:], scope) for k in position])
        if not is_symbolic(position):
            # Outside the array it is in a branch that is never taken, or else the plant stops.
            is_inside = 1 <= position <= len(value)
            item = value[int(position) - 1] if is_inside else filled(UNASSIGNED, value.shape[1:])
            return self.indexed(item, subscripts[1:], scope)
        self.gaps.append(position)
        *items, found = (self.indexed(item, subscripts[1:], scope) for item in value)
        for k, item in enumerate(items, start=1):
            found = choose(position == k, item, found)
        return found

    def position(self, subscript: Node, size: int, scope: Scope) -> Value:
        if subscript == ("all",):
            return stacked(range(1, size + 1))
        return self.evaluate(subscript, scope if subscript[0] == "literal" else scope | {_END: size})

    def _count_outputs(self, name: str) -> int:
        return len(self.function(name).having("output")) if name in self._texts else 1

    def results(self, call: Node, scope: Scope) -> list[Value]:
        """One value for each output."""
        _, name, nodes, named = call
        if isinstance(scope.get(name), _Closure):
            return self._complete(scope[name], [self.evaluate(node, scope) for node in nodes])
        if name in _TRANSPARENT:
            return [self.evaluate(nodes[_TRANSPARENT[name]], scope)]
        if name not in self._texts and name not in _BUILT_IN:
            return [self.operator(name, nodes, scope)]
        arguments = [self.evaluate(node, scope) for node in nodes[: _ROUNDING.get(name)]]
        if name in _BUILT_IN:
            if name in (*_ROUNDING, "sign", "semiLinear", "abs", "min", "max"):
                self.gaps += filter(is_symbolic, (part for each in arguments for part in elements(each)))
            if sizes := operators.SIZE_ARGUMENTS.get(name.capitalize()):
                arguments[sizes] = [self.constant(node, scope) for node in nodes[sizes]]
            return [_BUILT_IN[name](*arguments)]
        function = self.function(name)
        takes = [each.name for each in function.declarations if each.direction != "output"]
        given = dict(zip(takes, arguments, strict=False))
        given |= {key: self.evaluate(node, scope) for key, node in named.items()}
        return self._invoke(function, given)

    def _complete(self, closure: _Closure, arguments: list[Value]) -> list[Value]:
        function = self.function(closure.name)
        free = [each.name for each in function.having("input") if each.name not in closure.bound]
        return self._invoke(function, closure.bound | dict(zip(free, arguments, strict=False)))

    def _invoke(self, function: Function, given: Scope) -> list[Value]:
        name = function.name
        key = name, _identity(given)
        if key not in self._results:
            outer, self.gaps = self.gaps, []
            try:
                self._results[key] = self._call(function, dict(given)), self.gaps, given
            except Unsupported as error:
                if "function `" in str(error) or isinstance(error, _TooLong):
                    raise
                raise Unsupported(f"{error}, in the function `{name}`") from None
            finally:
                self.gaps = outer
        results, gaps, _ = self._results[key]
        self.gaps += gaps
        return results

    def _call(self, function: Function, scope: Scope) -> list[Value]:
        if function.name == _ROOT_FINDER:
            return [self.root(lambda u: self._complete(scope["f"], [u])[0], scope["u_min"], scope["u_max"])]
        is_record = function.body is None and not function.external
        waiting = [each for each in function.declarations if each.name not in scope]
        if function.body is None:
            waiting = [each for each in waiting if each.direction != "output"]
        while waiting:
            # A size or a binding may name a variable that is declared after it.
            names = {each.name for each in waiting}
            ready = next((each for each in waiting if not _names_in([each.sizes, each.binding]) & names), waiting[0])
            scope[ready.name] = self._declared(ready, scope)
            waiting.remove(ready)
        if function.body is None:
            return [scope if is_record else self.external(function, scope)]
        self.run(function.body, scope)
        return [scope[each.name] for each in function.having("output")]

    def _declared(self, declaration: Declaration, scope: Scope) -> Value:
        if declaration.binding is not None:
            return self.evaluate(declaration.binding, scope)
        item: Value = "" if declaration.type == "String" else UNASSIGNED
        if declaration.type in self._texts:
            item = self._call(self.function(declaration.type), {})[0]
        return filled(item, [0 if size == ("all",) else self.constant(size, scope) for size in declaration.sizes])

    def run(self, statements: list[Node], scope: Scope) -> None:
        """Leave in `scope` what the statements assign."""
        for k, statement in enumerate(statements):
            left = _has_left(scope)
            if is_symbolic(left):
                skipped = dict(scope)
                scope |= {_RETURNED: False, _BROKE: False}
                self.run(statements[k:], scope)
                self._merge(left, skipped, scope, into=scope)
            if is_symbolic(left) or left:
                return
            self._budget -= 1
            if self._budget < 0:
                raise _TooLong(f"functions that unroll to more than {_MOST_STATEMENTS:,} statements")
            self._execute(statement, scope)

    def _execute(self, statement: Node, scope: Scope) -> None:
        match statement:
            case ("assign", ("tuple", targets), call):
                for target, value in zip(targets, self.results(call, scope), strict=False):
                    self._assign(target, value, scope)
            case ("assign", target, value):
                self._assign(target, self.evaluate(value, scope), scope)
            case ("run", ("call", "reinit", *_)):
                raise Unsupported("`reinit` in an algorithm")
            case ("branches" | "when" as kind, [(condition, body), *others]):
                self._branch(kind, condition, body, others, scope)
            case ("for", name, values, body):
                hidden = {name: scope[name]} if name in scope else {}
                for value in self.evaluate(values, scope):
                    scope[name] = value
                    self.run(body, scope)
                scope.pop(name, None)
                scope |= hidden | {_BROKE: False}
            case ("while", condition, body):
                self._while(condition, body, scope)
                scope[_BROKE] = False
            case ("return" | "break" as word,):
                scope[_RETURNED if word == "return" else _BROKE] = True
            # Any other call has no result. Assertions and messages are the plant's to give.

    def _branch(self, kind: str, node: Node, body: list[Node], others: list[Node], scope: Scope) -> None:
        condition = self.fires(node, scope) if kind == "when" else self.evaluate(node, scope)
        sides = body, [(kind, others)] if others else []
        if is_symbolic(condition):
            taken, passed = dict(scope), dict(scope)
            try:
                self.run(sides[0], taken)
                self.run(sides[1], passed)
                self._merge(condition, taken, passed, into=scope)
                return
            except (Unsupported, ValueError, IndexError):
                if is_symbolic(condition := self.known(condition)):
                    raise
        self.run(sides[not condition], scope)

    def _while(self, condition: Node, body: list[Node], scope: Scope) -> None:
        open_turns = 0
        for _ in range(_MOST_TURNS):
            again = self.known(both(negation(_has_left(scope)), self.evaluate(condition, scope)))
            if not is_symbolic(again):
                if not again:
                    return
                self.run(body, scope)
                continue
            turned = scope | {_RETURNED: False, _BROKE: False}
            budget, self._budget = self._budget, min(self._budget, _MOST_OPEN_STATEMENTS)
            spent = budget - self._budget
            try:
                self.run(body, turned)
            except _TooLong:
                raise Unsupported("a long `while` loop whose number of turns changes during a run") from None
            finally:
                self._budget += spent
            if (open_turns := open_turns + 1) > _MOST_OPEN_TURNS:
                changed = (name for name in scope if turned[name] is not scope[name] and not name.startswith("<"))
                self._merge(again, scope | {name: _spoilt(scope[name]) for name in changed}, scope, into=scope)
                return
            self._merge(again, turned, scope, into=scope)
        raise Unsupported(f"a `while` loop of more than {_MOST_TURNS:,} turns")

    def _merge(self, condition: Value, if_true: Scope, if_false: Scope, *, into: Scope) -> None:
        def side(scope: Scope, name: str) -> Value:
            return scope[name] if name in scope else False if name.startswith("<") else self.before_assignment(name)

        into |= {name: choose(condition, side(if_true, name), side(if_false, name)) for name in if_true | if_false}

    def _assign(self, target: Node, value: Value, scope: Scope) -> None:
        match target:
            case ("name", "_", _):
                pass
            case ("name", _, [(name, subscripts), *later]) if name in scope:
                steps = [subscripts, *itertools.chain.from_iterable(later)]
                scope[name] = self.replaced(scope[name], steps, value, scope)
            case ("name", *_):
                self.assign_variable(target, value, scope)
            case ("array", items) | ("call", _, items, _):
                values = value.values() if isinstance(value, Mapping) else value
                for item, part in zip(items, values, strict=True):
                    self._assign(item, part, scope)
            case _:
                raise Unsupported(f"an assignment to a {target[0]}")

    def replaced(self, old: Value, steps: list[Any], new: Value, scope: Scope) -> Value:
        """A copy of `old` with `new` at the end of these steps, each a field's name or a list of subscripts."""
        if not steps:
            return new
        step, *later = steps
        if isinstance(step, str):
            fields = old if isinstance(old, Mapping) else {}
            return {**fields, step: self.replaced(fields.get(step, UNASSIGNED), later, new, scope)}
        if not step:
            return self.replaced(old, later, new, scope)
        copy, later = old.copy(), [step[1:], *later]
        position = self.position(step[0], len(old), scope)
        if is_symbolic(position):
            for k, item in enumerate(old):
                copy[k] = choose(position == k + 1, self.replaced(item, later, new, scope), item)
        else:
            for k, item in zip(position, new, strict=True) if is_array(position) else [(position, new)]:
                copy[int(k) - 1] = self.replaced(old[int(k) - 1], later, item, scope)
        return copy


def _has_left(scope: Scope) -> Value:
    return either(scope.get(_RETURNED, False), scope.get(_BROKE, False))


def _field(value: Value, name: str) -> Value:
    return each(lambda record: record.get(name, UNASSIGNED) if isinstance(record, Mapping) else UNASSIGNED, value)


def _spoilt(value: Value) -> Value:
    if isinstance(value, Mapping):
        return {name: _spoilt(part) for name, part in value.items()}
    return filled(UNASSIGNED, shape_of(value))


def _names_in(nodes: object) -> set[str]:
    return set(re.findall(r"\[\('([^']+)', \[", repr(nodes)))


def _identity(value: Value) -> Any:
    """Equal for values that are the very same expressions."""
    if isinstance(value, Mapping):
        return tuple((name, _identity(part)) for name, part in value.items())
    if isinstance(value, np.ndarray):
        return value.shape, *map(_identity, value.flat)
    return (
        (value.element_hash(),) if is_symbolic(value) else value if isinstance(value, int | float | str) else id(value)
    )
