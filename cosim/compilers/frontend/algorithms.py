"""Runs functions and algorithm sections on symbols: loops are unrolled, and both sides of an `if` are merged."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from cosim.compilers.frontend import operators
from cosim.compilers.frontend.expressions import Expressions, Locals, Node, opened
from cosim.compilers.frontend.values import (
    UNASSIGNED,
    Invalid,
    Unsupported,
    Value,
    choose,
    each,
    either,
    filled,
    is_array,
    is_symbolic,
    negation,
    shape_of,
    stacked,
)
from cosim.compilers.frontend.workarounds import DERIVATIVE

# Entries of a scope that no Modelica name can collide with.
IN_FUNCTION, _RETURNED, _BROKE = "<function>", "<return>", "<break>"
_MOST_TURNS = 10_000
_DEEPEST = 40


class Algorithms(Expressions):
    def __init__(self, flat: Node) -> None:
        super().__init__()
        self.flat = flat
        self._meanings: dict[str, int | None] = {}
        self._depth = 0

    @abstractmethod
    def note_assertion(self, node: Node, scope: Locals) -> None: ...

    def call(self, call: Node, scope: Locals) -> list[Value]:
        name = call["name"]["name"]
        function = self.flat["functions"].get(name)
        if name == DERIVATIVE:
            return [each(self.derivative, self.evaluate(call["args"][0], scope))]
        if function is None:
            raise Unsupported(f"`{name}`")
        # rumoca keeps one function for each spelling, whichever classes the spelling means in different places.
        meaning = (call["name"].get("component_ref") or {"parts": [{}]})["parts"][-1].get("def_id")
        if meaning is not None and self._meanings.setdefault(name, meaning) != meaning:
            raise Unsupported(f"two functions that are both called as `{name}`", "Call them by their full names")
        inputs = {declared["name"]: declared for declared in function["inputs"]}
        given = dict(self._arguments(call["args"], inputs, scope))
        if self._depth > _DEEPEST:
            raise Unsupported(f"the recursion in `{name}`, whose depth is not known when the model is built")
        self._depth += 1
        try:
            with self.events(on=False):
                return self._apply(function, given)
        finally:
            self._depth -= 1

    def _arguments(self, arguments: list[Node], inputs: dict[str, Node], scope: Locals) -> Iterator[tuple[str, Value]]:
        if len(arguments) > len(inputs):
            raise Unsupported("a call with these arguments")
        for (name, declared), argument in zip(inputs.items(), arguments, strict=False):
            kind, content = opened(argument)
            if kind == "FunctionCall" and "__named_arg__" in content["name"]["name"].replace("rumoca_", ""):
                yield content["name"]["name"].rpartition(".")[2], self.evaluate(content["args"][0], scope)
            elif not _is_copied_default(content, declared["default"], inputs):
                yield name, self.evaluate(argument, scope)

    def _apply(self, function: Node, given: Locals) -> list[Value]:
        ranks = {declared["name"]: len(declared["shape_expr"]) for declared in function["inputs"]}
        spread = [name for name, value in given.items() if len(shape_of(value)) > ranks[name]]
        if spread:  # a function of scalars, applied to each element
            rows = zip(*(given[name] for name in spread), strict=True)
            return [stacked([self._apply(function, given | dict(zip(spread, row, strict=True)))[0] for row in rows])]
        scope: Locals = {IN_FUNCTION: True, **given}
        declarations = [*function["inputs"], *function["outputs"], *function["locals"]]
        self._declare([declared for declared in declarations if declared["name"] not in given], scope)
        if function["is_constructor"]:
            return [{name: scope[name] for name in ranks}]
        if external := function["external"]:
            if external["function_name"] not in operators.ELEMENTARY:
                raise Unsupported(f"the external function `{function['name']}`")
            arguments = [self.evaluate(argument, scope) for argument in external["args"]] or list(given.values())
            return [operators.ELEMENTARY[external["function_name"]](*arguments)]
        self.run(function["body"], scope)
        return [scope[output["name"]] for output in function["outputs"]]

    def _declare(self, declarations: list[Node], scope: Locals) -> None:
        """Give each its first value, after those that its size or its binding refers to."""
        waiting = {declared["name"]: declared for declared in declarations}
        while waiting:
            ready = (
                declared
                for name, declared in waiting.items()
                if (names_in([declared["default"], declared["shape_expr"]]) - {name}).isdisjoint(waiting)
            )
            declared = next(ready, None)
            if declared is None:
                raise Invalid(f"the values of {', '.join(waiting)} depend on each other")
            scope[declared["name"]] = self._first_value(waiting.pop(declared["name"]), scope)

    def _first_value(self, declared: Node, scope: Locals) -> Value:
        if declared["default"]:
            return self.evaluate(declared["default"], scope)
        shape = []
        for kind, size in map(opened, declared["shape_expr"]):
            shape.append(int(self.size(self.evaluate(size["expr"], scope))) if kind == "Expr" else size.get("value", 0))
        return filled({} if declared["type_class"] == "Record" else UNASSIGNED, shape)

    def run(self, statements: list[Node], scope: Locals) -> None:
        for k, statement in enumerate(statements):
            left = either(scope.get(_RETURNED, False), scope.get(_BROKE, False))
            if is_symbolic(left):
                skipped = dict(scope)
                scope |= {_RETURNED: False, _BROKE: False}
                with self.only_if(negation(left)):
                    self.run(statements[k:], scope)
                _merge(left, skipped, scope, into=scope)
            if is_symbolic(left) or left:
                return
            self._execute(*opened(statement), scope)

    def _execute(self, kind: str, node: Node, scope: Locals) -> None:
        match kind:
            case "Empty":
                pass
            case "Assignment":
                self._assign(node["comp"], self.evaluate(node["value"], scope), scope)
            case "FunctionCall":
                self._call_statement(node, scope)
            case "If":
                self._branch(node["cond_blocks"], node["else_block"] or [], scope)
            case "For":
                self._for(node["indices"], node["equations"], scope)
                scope[_BROKE] = False
            case "While":
                self._while(node["block"], scope)
                scope[_BROKE] = False
            case "Return" | "Break":
                scope[_RETURNED if kind == "Return" else _BROKE] = True
            case "Assert":
                self.note_assertion(node, scope)
            case _:
                raise Unsupported(f"`{kind.lower()}`")

    def _call_statement(self, node: Node, scope: Locals) -> None:
        callee = node["comp"]
        name = callee.get("name") or ".".join(part["ident"] for part in callee["parts"])
        if name == "assert":
            arguments = dict(zip(("condition", "message", "level"), node["args"], strict=False))
            self.note_assertion(node | arguments, scope)
            return
        results = self.call({"name": callee | {"name": name}, "args": node["args"]}, scope)
        for target, result in zip(node["outputs"], results, strict=False):
            if target:
                self._assign(target, result, scope)

    def _branch(self, blocks: list[Node], otherwise: list[Node], scope: Locals) -> None:
        if not blocks:
            self.run(otherwise, scope)
            return
        condition = self.evaluate(blocks[0]["cond"], scope)
        taken, passed = dict(scope), dict(scope)
        if is_symbolic(condition) or condition:
            with self.only_if(condition):
                self.run(blocks[0]["stmts"], taken)
        if is_symbolic(condition) or not condition:
            with self.only_if(negation(condition)):
                self._branch(blocks[1:], otherwise, passed)
        _merge(condition, taken, passed, into=scope)

    def _for(self, iterators: list[Node], body: list[Node], scope: Locals) -> None:
        if not iterators:
            self.run(body, scope)
            return
        name = iterators[0]["ident"]
        hidden = {name: scope[name]} if name in scope else {}
        for value in self.evaluate(iterators[0]["range"], scope):
            scope[name] = value
            self._for(iterators[1:], body, scope)
        scope.pop(name, None)
        scope |= hidden

    def _while(self, block: Node, scope: Locals) -> None:
        for _ in range(_MOST_TURNS):
            left = either(scope.get(_RETURNED, False), scope.get(_BROKE, False))
            again = self.known(choose(left, False, self.evaluate(block["cond"], scope)))
            if is_symbolic(again):
                raise Unsupported("a `while` loop whose number of turns changes during a run")
            if not again:
                return
            self.run(block["stmts"], scope)
        raise Unsupported(f"a `while` loop of more than {_MOST_TURNS} turns")

    def _assign(self, target: Node, value: Value, scope: Locals) -> None:
        parts = target["parts"]
        # A variable of the model is in the scope under its whole name, such as `tank[1].h`.
        name = ""
        for k, part in enumerate(parts):
            name += part["ident"]
            if name in scope:
                steps = [step for later in parts[k:] for step in (later["ident"], later["subs"])][1:]
                scope[name] = self._replaced(scope[name], steps, value, scope)
                return
            indices = [str(self.positions(subscript, 2**31, scope)) for subscript in part["subs"]]
            name += f"[{','.join(indices)}]." if indices else "."
        raise Unsupported(f"this assignment to `{name[:-1]}`")

    def _replaced(self, old: Value, steps: list[Any], new: Value, scope: Locals) -> Value:
        """A copy of `old` with `new` at the end of these steps, each a field's name or a list of subscripts."""
        if not steps:
            return new
        step, *later = steps
        if isinstance(step, str):
            return {**old, step: self._replaced(old.get(step, UNASSIGNED), later, new, scope)}
        if not step:
            return self._replaced(old, later, new, scope)
        if not is_array(old):
            raise Unsupported("assigning to one element of an array in a record")
        copy, later = old.copy(), [step[1:], *later]
        position = self.positions(step[0], len(old), scope)
        if is_symbolic(position):
            for k, item in enumerate(old):
                copy[k] = choose(position == k + 1, self._replaced(item, later, new, scope), item)
        else:
            for index, item in zip(position, new, strict=True) if is_array(position) else [(position, new)]:
                copy[index - 1] = self._replaced(old[index - 1], later, item, scope)
        return copy


def _merge(condition: Value, if_true: Locals, if_false: Locals, *, into: Locals) -> None:
    into |= {
        name: choose(condition, if_true.get(name, False), if_false.get(name, False)) for name in if_true | if_false
    }


def names_in(tree: Any) -> set[str]:
    """The first part of each name that a tree refers to."""
    if isinstance(tree, list):
        return set().union(*map(names_in, tree))
    if not isinstance(tree, Mapping):
        return set()
    own = {tree["VarRef"]["name"]["name"].split(".")[0].split("[")[0]} if "VarRef" in tree else set()
    return own | names_in([value for key, value in tree.items() if key not in ("span", "component_ref")])


def _is_copied_default(argument: Node, default: Node | None, inputs: dict[str, Node]) -> bool:
    """rumoca copies a default into the call, where a name such as `r.a` can land on a variable of the caller."""
    if default is None or names_in(default).isdisjoint(inputs):
        return False
    span = opened(default)[1].get("span")
    return bool(span) and argument.get("span") == span
