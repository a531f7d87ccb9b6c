"""Runs an algorithm's statements on symbols: loops are unrolled, and both sides of an `if` are merged."""

from abc import abstractmethod
from typing import Any

from cosim.compilers.builtin.expressions import Expressions, Locals, Node, opened
from cosim.compilers.builtin.values import (
    UNASSIGNED,
    Unsupported,
    Value,
    choose,
    either,
    is_array,
    is_symbolic,
    negation,
)

# Entries of a scope that no Modelica name can collide with.
_RETURNED, _BROKE = "<return>", "<break>"
_MOST_TURNS = 10_000


class Algorithms(Expressions):
    @abstractmethod
    def note_assertion(self, node: Node, scope: Locals) -> None: ...

    def run(self, statements: list[Node], scope: Locals) -> None:
        """Leave in `scope` what the statements assign."""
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
