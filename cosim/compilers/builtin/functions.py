"""Evaluates a call of a Modelica function, by running its algorithm on the arguments."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from cosim.compilers.builtin import operators
from cosim.compilers.builtin.algorithms import Algorithms
from cosim.compilers.builtin.expressions import Locals, Node, opened
from cosim.compilers.builtin.values import UNASSIGNED, Invalid, Unsupported, Value, each, filled, shape_of, stacked
from cosim.compilers.builtin.workarounds import DERIVATIVE

# The entry that marks a function's scope. No Modelica name can collide with it.
IN_FUNCTION = "<function>"
_DEEPEST = 40
_LOOK_UP = "plantloopLookUp"


class Functions(Algorithms):
    def __init__(self, flat: Node) -> None:
        super().__init__()
        self.flat = flat
        self._meanings: dict[str, int | None] = {}
        self._depth = 0

    @abstractmethod
    def look_up(self, given: Locals, node: Node) -> Value: ...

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
        if name.endswith(_LOOK_UP):
            return [self.look_up(given, call)]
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
                if (_names_in([declared["default"], declared["shape_expr"]]) - {name}).isdisjoint(waiting)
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


def _names_in(tree: Any) -> set[str]:
    """The first part of each name that a tree refers to."""
    if isinstance(tree, list):
        return set().union(*map(_names_in, tree))
    if not isinstance(tree, Mapping):
        return set()
    own = {tree["VarRef"]["name"]["name"].split(".")[0].split("[")[0]} if "VarRef" in tree else set()
    return own | _names_in([value for key, value in tree.items() if key not in ("span", "component_ref")])


def _is_copied_default(argument: Node, default: Node | None, inputs: dict[str, Node]) -> bool:
    """rumoca copies a default into the call, where a name such as `r.a` can land on a variable of the caller."""
    if default is None or _names_in(default).isdisjoint(inputs):
        return False
    span = opened(default)[1].get("span")
    return bool(span) and argument.get("span") == span
