"""Parses the flat Modelica that omc prints: expressions, statements and functions.

A node is a tuple that starts with its kind:

    ("literal", value)                  ("name", text, [(identifier, subscripts), ...])
    ("call", name, arguments, named)    ("operators", first, [(operator, operand), ...])
    ("unary", operator, operand)        ("if", condition, then, otherwise)
    ("array", items)                    ("matrix", rows)              ("tuple", items)
    ("range", [start, step?, stop])     ("each", body, [(name, range), ...])
    ("index", value, subscripts)        ("field", value, name)        ("all",)  ("end",)

    ("assign", target, value)           ("run", call)                 ("for", name, range, body)
    ("branches" or "when", [(condition, body), ...])                  ("while", condition, body)
    ("return",)  ("break",)
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cosim.compilers.builtin.values import Unsupported

Node = tuple[Any, ...]

INFINITY = 1e60  # as the Standard Library had it until 4.1; the largest float overflows at the first product
_TOKEN = re.compile(
    r"""\s*(?:/\*.*?\*/\s*)*(
        \d+(?:\.(?![*/^])\d*)?(?:[eE][-+]?\d+)? | "(?:\\.|[^"\\])*" | (?:[\w$]|'(?:\\.|[^'\\])*')+
        | := | => | <= | >= | == | <> | \.[-+*/^] | \S
    )""",
    re.VERBOSE | re.DOTALL,
)
_LEVELS: tuple[dict[str, str], ...] = (
    {"or": "Or"},
    {"and": "And"},
    {"<": "Lt", "<=": "Le", ">": "Gt", ">=": "Ge", "==": "Eq", "<>": "Neq"},
    {"+": "Add", "-": "Sub", ".+": "Add", ".-": "Sub"},
    {"*": "Mul", "/": "Div", ".*": "MulElem", "./": "Div"},
    {"^": "Exp", ".^": "ExpElem"},
)
_RELATIONS, _SUMS, _PRODUCTS = 2, 3, 4
_PREFIXES = {"input", "output", "protected", "public", "constant", "parameter", "final", "discrete", "replaceable"}
_BLOCK_ENDS = {"end", "else", "elseif", "elsewhen", ""}


@dataclass(frozen=True)
class Declaration:
    name: str
    direction: str  # "input", "output" or ""
    type: str
    sizes: list[Node]
    binding: Node | None


@dataclass(frozen=True)
class Function:
    """With neither a body nor an external function, it is a record's constructor."""

    name: str
    declarations: list[Declaration]
    body: list[Node] | None
    external: str | None

    def having(self, direction: str) -> list[Declaration]:
        return [declaration for declaration in self.declarations if declaration.direction == direction]


def expression(text: str) -> Node:
    parser = _Parser(text)
    return parser.finished(parser.expression())


def equation(text: str) -> tuple[Node, Node]:
    parser = _Parser(text)
    lhs = parser.expression()
    parser.expect("=")
    return lhs, parser.finished(parser.expression())


def statements(text: str) -> list[Node]:
    parser = _Parser(text)
    parser.accept("algorithm")
    return parser.finished(parser.block())


def function(name: str, text: str) -> Function:
    """omc may print the function's type before it."""
    return _Parser(text[text.index(f"function {name}") + len(f"function {name}") :]).function(name)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens, self._at = [*_TOKEN.findall(text.rstrip()), "", ""], 0

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _take(self) -> str:
        if not self._next:
            raise self._confused()
        self._at += 1
        return self._tokens[self._at - 1]

    def accept(self, token: str) -> bool:
        found = self._next == token
        self._at += found
        return found

    def expect(self, *tokens: str) -> None:
        if not all(map(self.accept, tokens)):
            raise self._confused()

    def finished(self, result: Any) -> Any:
        if self._next:
            raise self._confused()
        return result

    def _confused(self) -> Unsupported:
        return Unsupported(f"the construct `{' '.join(self._tokens[max(self._at - 6, 0) : self._at + 6]).strip()}`")

    def _listed(self, item: Callable[[], Any], closing: str) -> list[Any]:
        items: list[Any] = []
        while not self.accept(closing):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def expression(self) -> Node:
        if self.accept("if") or self.accept("elseif"):
            condition = self.expression()
            self.expect("then")
            then = self.expression()
            if self._next != "elseif":
                self.expect("else")
            return "if", condition, then, self.expression()
        parts = [self._operators(0)]
        while self.accept(":"):
            parts.append(self._operators(0))
        return ("range", parts) if parts[1:] else parts[0]

    def _operators(self, level: int) -> Node:
        """A whole chain is one node, so that a long sum needs no deep recursion."""
        if level == len(_LEVELS):
            return self._postfix()
        if level == _RELATIONS and self.accept("not"):
            return "unary", "Not", self._operators(level)
        if level >= _PRODUCTS and self._next in _LEVELS[_SUMS]:
            return "unary", "Minus" if "-" in self._take() else "Plus", self._operators(level)
        first, rest = self._operators(level + 1), []
        while self._next in _LEVELS[level]:
            rest.append((_LEVELS[level][self._take()], self._operators(level + 1)))
        return ("operators", first, rest) if rest else first

    def _postfix(self) -> Node:
        node = self._primary()
        while self._next in ("[", "."):
            node = ("field", node, self._take()) if self.accept(".") else ("index", node, self._subscripts())
        return node

    def _primary(self) -> Node:
        if self._next == "if":
            return self.expression()
        if self.accept("#"):  # omc's mark on a value that is passed to a function argument
            return self._primary()
        if self.accept("function"):
            return "function", self._primary()
        if self.accept("("):
            items = self._listed(self.expression, ")")
            return items[0] if len(items) == 1 else ("tuple", items)
        if self.accept("{"):
            items = self._listed(self._argument, "}")
            return items[0] if items and items[0][0] == "each" else ("array", items)
        if self.accept("["):
            rows = [[self.expression()]]
            while not self.accept("]"):
                if self._take() == ";":
                    rows.append([])
                rows[-1].append(self.expression())
            return "matrix", rows
        token = self._next
        if token[:1].isdigit():
            return "literal", int(self._take()) if token.isdigit() else min(float(self._take()), INFINITY)
        if token[:1] == '"':
            return "literal", re.sub(r"\\([\\\"'])", r"\1", self._take()[1:-1])
        if token in ("true", "false"):
            return "literal", self._take() == "true"
        return ("end",) if self.accept("end") else self._name_or_call()

    def _name_or_call(self) -> Node:
        first, parts = self._at, list[Node]()
        self.accept(".")
        while not parts or self.accept("."):
            if not re.match(r"[\w$']", self._next):
                raise self._confused()
            parts.append((self._take(), self._subscripts() if self._next == "[" else []))
        text = "".join(self._tokens[first : self._at]).removeprefix(".")
        if not self.accept("("):
            return "name", text, parts
        given = self._listed(self._argument, ")")
        named = {each[1]: each[2] for each in given if each[0] == "named"}
        return "call", text, [each for each in given if each[0] != "named"], named

    def _argument(self) -> Node:
        if self._tokens[self._at + 1] == "=":
            name, _ = self._take(), self._take()
            return "named", name, self.expression()
        body, iterators = self.expression(), list[Node]()
        while self.accept("for") or (iterators and self.accept(",")):
            name = self._take()
            self.expect("in")
            iterators.append((name, self.expression()))
        return ("each", body, iterators) if iterators else body

    def _subscripts(self) -> list[Node]:
        self.expect("[")
        return self._listed(lambda: ("all",) if self.accept(":") else self.expression(), "]")

    def block(self) -> list[Node]:
        body = []
        while self._next not in _BLOCK_ENDS:
            body.append(self._statement())
            self.accept(";")
        return body

    def _statement(self) -> Node:
        if self._next in ("return", "break"):
            return (self._take(),)
        if self._next in ("if", "when"):
            word, branches = self._take(), list[Node]()
            while not branches or self.accept(f"else{word}"):
                condition = self.expression()
                self.expect("then")
                branches.append((condition, self.block()))
            if self.accept("else"):
                branches.append((("literal", True), self.block()))
            self.expect("end", word)
            return "branches" if word == "if" else word, branches
        if self._next in ("for", "while"):
            head: list[Any] = [self._take()]
            if head == ["for"]:
                head.append(self._take())
                self.expect("in")
            head.append(self.expression())
            self.expect("loop")
            body = self.block()
            self.expect("end", head[0])
            return *head, body
        target = self.expression()
        return ("assign", target, self.expression()) if self.accept(":=") else ("run", target)

    def function(self, name: str) -> Function:
        declarations = []
        while self._next[:1] == '"':
            self._take()
        while self._next not in ("algorithm", "external", "end"):
            declarations.append(self._declaration())
        if self.accept("external"):
            opening = self._tokens.index("(", self._at) if "(" in self._tokens[self._at :] else 0
            return Function(name, declarations, None, self._tokens[opening - 1] if opening else name)
        is_record = any(each.name == "res" and each.direction == "output" for each in declarations)
        body = self.block() if self.accept("algorithm") else None if is_record else []
        return Function(name, declarations, body, None)

    def _declaration(self) -> Declaration:
        prefixes = set()
        while self._next in _PREFIXES:
            prefixes.add(self._take())
        # The type may be several words. The name is the last word before the modifiers, the binding or the comment.
        words: list[str] = []
        sizes: list[Node] = []
        while self._next not in ("=", ";") and self._next[:1] != '"':
            if self._next == "[":
                sizes = self._subscripts() + sizes
            elif self._next in ("(", "<"):
                self._skip_brackets()
            else:
                words.append(self._take())
        binding = self.expression() if self.accept("=") else None
        while self._take() != ";":
            pass
        direction = next(iter(prefixes & {"input", "output"}), "")
        return Declaration(words[-1], direction, "".join(words[:-1]), sizes, binding)

    def _skip_brackets(self) -> None:
        opening, depth = self._take(), 1
        while depth:
            token = self._take()
            depth += (token == opening) - (token == {"(": ")", "<": ">"}[opening])
