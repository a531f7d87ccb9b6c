"""omc's flat model as a `System`."""

import contextlib
from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array

from cosim.compilers.builtin.values import (
    Invalid,
    Unsupported,
    Value,
    both,
    choose,
    each,
    either,
    elements,
    is_symbolic,
    negation,
    paired,
    to_sx,
)
from cosim.compilers.equations import Delay, Equation, Hybrid, Scalar, System, column, values_of
from cosim.compilers.errors import unsupported
from cosim.compilers.lowering.structure import match
from cosim.compilers.openmodelica import externals, syntax
from cosim.compilers.openmodelica.dump import Dump
from cosim.compilers.openmodelica.interpreter import Scope
from cosim.compilers.openmodelica.semilinear import Link, join_chains
from cosim.compilers.openmodelica.syntax import Function, Node
from cosim.compilers.openmodelica.variables import Variables
from cosim.compilers.source.files import Place
from cosim.compilers.source.selection import Selection
from pyest.models.events import ticks

_CONDITION = "$whenCondition"
_ROUNDING = 1e-12
_MORE_IF_EQUAL = {"Lt": -1, "Le": 1, "Gt": 1, "Ge": -1}  # the way to move the right side
_MOST_REMEMBERED = 1_000


def system_of(dump: Dump, selection: Selection) -> System:
    return _Translation(dump, selection).system()


def _solved_forms(equation: Equation) -> Iterator[tuple[ca.SX, ca.SX]]:
    for side, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
        yield (side.dep(0), ca.logic_not(other)) if side.op() == ca.OP_NOT else (side, other)


class _Translation(Variables):
    def __init__(self, dump: Dump, selection: Selection) -> None:
        super().__init__(dump, selection)
        self._hybrid = Hybrid()
        self._derivatives: dict[Scalar, Scalar] = {}
        self._by_symbol = {scalar.value.element_hash(): scalar for scalar in self.scalars.values()}
        self._equations: list[Equation] = []
        self._initial_equations: list[Equation] = []
        self._conditions_in_use: set[str] = set()
        self._has_stops = any(branch.statement.startswith("reinit") for branch in dump.branches)
        self._roots: list[Equation] = []
        self._links: list[Link] = []
        self._place = selection.place

    def system(self) -> System:
        if chosen := [name for name in self.declared if name.startswith("$STATESET")]:
            advice = "Choose the states with `stateSelect = StateSelect.always`"
            raise unsupported(str(self.place_of(chosen[0])), "states that are chosen anew during a run", advice)
        for text in self.dump.equations:
            with self._at(text):
                self._equations += self._scalar_equations(text, is_initial=False)
        join_chains(self._links)
        self._read_branches()
        for text in self.dump.initial_equations:
            with self._at(text):
                self._initial_equations += self._scalar_equations(text, is_initial=True)
        if len(self._hybrid.previous) > _MOST_REMEMBERED:
            what = f"events that remember {len(self._hybrid.previous):,} values, each of which would be a state"
            raise unsupported(str(self._place), f"{what}; the limit is {_MOST_REMEMBERED:,}")
        self._take_definitions()
        for name in self.declared.keys() & self.scalars.keys():
            with self._at(name):
                self.describe(self.scalars[name])
        self._bind()
        self._drop_unused_conditions()
        system = System(
            self.selection.model.name,
            self.selection.place,
            self.time,
            list(self.scalars.values()),
            self._derivatives,
            self._equations + self._roots,
            self._initial_equations,
            [],
            [],
            self._hybrid,
            is_cross_checked=True,
        )
        structural = [scalar for scalar in system.scalars if scalar.name in self.structural]
        for scalar in structural:
            scalar.role = "calculated"
        system.substitute(values_of(structural), column([scalar.start for scalar in structural]))
        return system

    @contextlib.contextmanager
    def _at(self, text: str) -> Iterator[None]:
        """Give what is refused in this text the place of the first variable in it."""
        self._place = self._place_in(text)
        try:
            yield
        except (Unsupported, Invalid) as error:
            raise unsupported(str(self._place), str(error)) from None
        except RecursionError:
            raise unsupported(str(self._place), "a function that calls itself until a variable stops it") from None

    def _place_in(self, text: str) -> Place:
        words = text.translate(str.maketrans("(){}-", "     ")).split()
        names = (word.rstrip(",;") for word in words if not word.startswith(_CONDITION))
        return next((self.place_of(name) for name in names if name in self.declared), self.selection.place)

    def _scalar_equations(self, text: str, *, is_initial: bool) -> list[Equation]:
        self.gaps = []
        if text.split(maxsplit=1)[0] == "algorithm":
            return self._algorithm(syntax.statements(text), is_initial=is_initial)
        lhs, rhs = syntax.equation(text)
        if rhs[0] == "tuple" or lhs[:2] == ("call", "semiLinear"):
            lhs, rhs = rhs, lhs
        equations = [Equation(to_sx(a), to_sx(b), self._place, self.gaps) for a, b in self._pairs(lhs, rhs)]
        if rhs[:2] == ("call", "semiLinear") and len(equations) == 1 and not is_initial:
            self._links.append(Link(equations[0], *(to_sx(self.evaluate(node, {})) for node in (lhs, *rhs[2]))))
        return equations

    def _pairs(self, lhs: Node, rhs: Node) -> Iterator[tuple[Value, Value]]:
        targets, values = (lhs[1], self.results(rhs, {})) if lhs[0] == "tuple" else ([lhs], [self.evaluate(rhs, {})])
        for target, value in zip(targets, values, strict=False):
            if target[1] != "_" and elements(value):
                yield from paired(self.evaluate(target, {}), value)

    def _algorithm(self, statements: list[Node], *, is_initial: bool) -> list[Equation]:
        outputs = self.assigned(statements)
        if not outputs:
            return []
        # An output that is read before it is assigned has its last value if it is discrete, and else its start.
        values = column(list(outputs.values()))
        read = [scalar for scalar in self._scalars_in(values) if scalar in outputs]
        for scalar in read:
            self.describe(scalar)
        before = [self._pre(each) if self._is_discrete(each) and not is_initial else each.start for each in read]
        values = ca.substitute(values, values_of(read), column(before))
        equations = []
        for scalar, value in zip(outputs, ca.vertsplit(values), strict=True):
            if self._is_discrete(scalar) and not is_initial:
                self._hybrid.definitions[scalar] = value
            else:
                equations.append(Equation(scalar.value, value, self._place, self.gaps))
        return equations

    def _read_branches(self) -> None:
        """`when c then v = e` becomes `v = if edge(c) then e else pre(v)`, and so does `reinit`."""
        definitions, resets = self._hybrid.definitions, self._hybrid.resets
        for branch in reversed(self.dump.branches):
            with self._at(branch.statement):
                match syntax.statements(branch.statement)[0]:
                    case ("assign", target, _) if self.is_table_clock(target[1]):
                        continue
                    case ("assign", target, value):
                        changes, pairs = definitions, self._pairs(target, value)
                    case ("run", ("call", "reinit", [target, value], _)):
                        changes, pairs = resets, self._pairs(target, value)
                    case _:  # an assertion or a message, which is the plant's to give
                        continue
                fires = self.fires(syntax.expression(branch.condition), {})
                for symbol, value in pairs:
                    scalar = self._by_symbol[symbol.element_hash()]
                    otherwise = changes.get(scalar, scalar.value if changes is resets else self._pre(scalar))
                    changes[scalar] = to_sx(choose(fires, value, otherwise))

    def _take_definitions(self) -> None:
        """Of the other discrete variables: each is alone on one side of an equation of its own."""
        waiting = [s for s in self.scalars.values() if self._is_discrete(s) and s not in self._hybrid.definitions]
        columns = {scalar.value.element_hash(): k for k, scalar in enumerate(waiting)}
        offers = {
            (columns[side.element_hash()], row): other
            for row, equation in enumerate(self._equations)
            for side, other in _solved_forms(equation)
            if side.element_hash() in columns and not self._is_continuous_symbol(other)
        }
        places = tuple(np.array(list(offers), dtype=np.int32).reshape(-1, 2).T)
        rows = match(csr_array((np.ones(len(offers)), places), (len(waiting), len(self._equations))))
        for k, (scalar, row) in enumerate(zip(waiting, rows, strict=True)):
            if row >= 0:
                self._hybrid.definitions[scalar] = offers[k, row]
            elif scalar in self._hybrid.previous:
                raise unsupported(str(scalar.place), f"`pre({scalar.name})`, since no equation gives it outright")
        taken = set(rows)
        self._equations = [equation for row, equation in enumerate(self._equations) if row not in taken]

    def _scalars_in(self, expression: ca.SX) -> list[Scalar]:
        return [scalar for symbol in ca.symvar(expression) if (scalar := self._by_symbol.get(symbol.element_hash()))]

    def _is_continuous_symbol(self, side: ca.SX) -> bool:
        scalar = self._by_symbol.get(side.element_hash())
        return scalar is not None and scalar.role == "unknown" and not self._is_discrete(scalar)

    def _is_discrete(self, scalar: Scalar) -> bool:
        variable = self.declared.get(scalar.name)
        is_unknown = variable and variable.group == "ordered" and scalar.role == "unknown"
        return bool(is_unknown and variable and variable.variability == "discrete")

    def _bind(self) -> None:
        """Aliases get their equations, and calculated parameters their values."""
        for name, variable in self.declared.items():
            if not (scalar := self.scalars.get(name)):
                continue
            if variable.group == "alias":
                with self._at(name):
                    self._equations.append(Equation(scalar.value, to_sx(self.value_of(name)), scalar.place))
            elif scalar.role == "initial" and "bindExpression" in variable.attributes:
                with self._at(name):
                    value = self.evaluate(syntax.expression(variable.attributes["bindExpression"]), {})
                    self._initial_equations.append(Equation(scalar.value, to_sx(value), scalar.place))
            elif scalar.role == "calculated":
                try:
                    scalar.value = to_sx(self.value_of(name))
                except (Unsupported, Invalid):  # no equation has asked for it
                    del self.scalars[name]

    def _drop_unused_conditions(self) -> None:
        """They are those of assertions. The others are named by what they test."""
        for name in [name for name in self.scalars if name.startswith(_CONDITION)]:
            scalar = self.scalars[name]
            if name in self._conditions_in_use:
                self._name_internal(scalar, f"when({scalar.description})")
            else:
                del self.scalars[name], self._hybrid.definitions[scalar]
                self._hybrid.previous.pop(scalar, None)

    def _name_internal(self, scalar: Scalar, name: str) -> None:
        taken = {each.name for each in self._hybrid.internal}
        while name in taken:
            name += "'"
        scalar.name = name
        self._hybrid.internal.append(scalar)

    def fires(self, condition: Node, scope: Scope) -> Value:
        at_start, later = False, False
        for part in condition[1] if condition[0] == "array" else [condition]:
            if part[:2] == ("call", "initial"):
                at_start = True
            elif part[0] == "name":
                self._conditions_in_use.add(part[1])
                later = either(later, self.operator("edge", [part], scope))
            elif part[0] != "literal" and part[:2] != ("call", "terminal"):
                raise Unsupported("this condition of a `when`")
        return choose(self._hybrid.is_initial, at_start, choose(self._hybrid.is_event, later, False))

    def operator(self, name: str, arguments: list[Node], scope: Scope) -> Value:
        match name, arguments:
            case "der", [argument]:
                return each(self._der, self.evaluate(argument, {}))
            case "pre", [argument]:
                outside = {key: value for key, value in scope.items() if not key.startswith("=")}
                return each(self._pre_of, self.evaluate(argument, outside))
            case "edge", [argument]:
                return both(self.evaluate(argument, scope), negation(self.operator("pre", arguments, scope)))
            case "change", [argument]:
                return self.evaluate(argument, scope) != self.operator("pre", arguments, scope)
            case "initial", []:
                return self._hybrid.is_initial
            case "terminal", []:
                return False
            case "sample", [*_, start, interval]:
                return self._sample(self.evaluate(start, scope), self.evaluate(interval, scope))
            case "delay", [_, signal, time, longest]:
                label = signal[1] if signal[0] == "name" else "..."
                return self._delay(label, *(to_sx(self.evaluate(node, scope)) for node in (signal, time, longest)))
            case ("String" | "getInstanceName", _):
                return ""
        raise Unsupported(f"`{name}`")

    def binary(self, operator: str, left: Value, right: Value) -> Value:
        """A state that `reinit` puts on a stop must stay on it, though the integrator rounds its last bits."""
        if (
            self._has_stops
            and operator in _MORE_IF_EQUAL
            and is_symbolic(left)
            and not ca.depends_on(left - right, self.time)
        ):
            right = right + _MORE_IF_EQUAL[operator] * _ROUNDING * ca.fabs(right)
        return super().binary(operator, left, right)

    def external(self, function: Function, arguments: Scope) -> Value:
        value, gaps = externals.call(function, arguments, self.selection, self.known)
        self.gaps += gaps
        return value

    def root(self, residual: Callable[[Value], Value], lower: Value, upper: Value) -> Value:
        scalar = self.add(f"root({len(self.scalars)})", "unknown")
        scalar.min, scalar.max = (to_sx(self.known(side)) for side in (lower, upper))
        value = to_sx(residual(scalar.value))
        others = [symbol for symbol in ca.symvar(value) if not ca.is_equal(symbol, scalar.value)]
        if all(each and each.role == "parameter" for each in map(self._by_symbol.get, map(ca.SX.element_hash, others))):
            del self.scalars[scalar.name]
            value = ca.substitute(value, column(others), column([to_sx(self.known(symbol)) for symbol in others]))
            function = ca.Function("residual", [scalar.value], [value])
            return brentq(lambda u: float(function(u)), float(scalar.min), float(scalar.max), xtol=1e-300)
        if ca.symvar(ca.vertcat(scalar.min, scalar.max)):
            scalar.start, scalar.min, scalar.max = ca.SX(1), ca.SX(-ca.inf), ca.SX(ca.inf)
        else:
            scalar.start = (scalar.min + scalar.max) / 2
        self._by_symbol[scalar.value.element_hash()] = scalar
        self._roots.append(Equation(value, ca.SX(0), self._place, [scalar.value]))
        return scalar.value

    def _der(self, value: Value) -> Value:
        if not is_symbolic(value):
            return 0.0
        rate = ca.jacobian(value, self.time)
        for scalar in self._scalars_in(value):
            if scalar.role == "input":
                raise Unsupported(f"the derivative of the input `{scalar.name}`, which jumps at each sample")
            if scalar.role == "unknown":
                if (demoted := self.scalars.get(f"$DER.{scalar.name}")) is None and scalar not in self._derivatives:
                    name = f"der({scalar.name})"
                    self._derivatives[scalar] = Scalar(name, "unknown", ca.SX.sym(name), scalar.place)
                slope = self.value_of(demoted.name) if demoted else self._derivatives[scalar].value
                rate += ca.jacobian(value, scalar.value) * slope
        return ca.densify(rate)

    def _pre_of(self, value: Value) -> Value:
        """Of any expression, since omc puts an alias's own in its place."""
        if not is_symbolic(value):
            return value
        scalars = self._scalars_in(value)
        for scalar in (scalar for scalar in scalars if scalar.role == "input" and scalar.type != "Real"):
            value = ca.substitute(value, scalar.value, self._pre(self._held(scalar)))
        moving = [scalar for scalar in scalars if scalar.role == "unknown"]
        return ca.substitute(value, values_of(moving), column([self._pre(scalar) for scalar in moving]))

    def _held(self, scalar: Scalar) -> Scalar:
        """A discrete variable that follows an input, and so remembers it."""
        name = f"held({scalar.name})"
        if name not in self.scalars:
            self._hybrid.definitions[self.add(name, "unknown", scalar.type)] = scalar.value
            self._hybrid.internal.append(self.scalars[name])
        return self.scalars[name]

    def _pre(self, scalar: Scalar) -> ca.SX:
        if scalar not in self._hybrid.previous:
            self._hybrid.previous[scalar] = ca.SX.sym(f"pre({scalar.name})")
        return self._hybrid.previous[scalar]

    def _sample(self, start: Value, interval: Value) -> ca.SX:
        """True while the count of its ticks changes."""
        name = f"sample({start}, {interval})"
        if name not in self.scalars:
            count = ca.fmax(ticks(self.time - start, interval) + 1, 0)
            self._hybrid.definitions[self.add(name, "unknown", "Integer")] = choose(self._hybrid.is_initial, 0, count)
            self._hybrid.internal.append(self.scalars[name])
        return self.scalars[name].value > self._pre(self.scalars[name])

    def _delay(self, label: str, signal: ca.SX, time: ca.SX, longest: ca.SX) -> ca.SX:
        for delay in self._hybrid.delays:
            if ca.is_equal(delay.signal, signal, 8) and ca.is_equal(delay.time, time, 8):
                return delay.scalar.value
        scalar = self.add(f"delay {len(self._hybrid.delays)}", "discrete")
        scalar.place = self._place
        self._name_internal(scalar, f"delay({label})")
        self._hybrid.delays.append(Delay(scalar, signal, time, longest))
        return scalar.value
