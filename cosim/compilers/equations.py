"""A model as scalar equations: what the front end gives to the lowering."""

from dataclasses import dataclass, field
from typing import Any, Literal

import casadi as ca

from cosim.compilers.source.files import Place

# A parameter is one that can be set; a calculated one follows from those; an initial one has `fixed = false`.
# A discrete variable holds its value between events.
Role = Literal["parameter", "calculated", "initial", "input", "unknown", "discrete"]


@dataclass(eq=False)
class Scalar:
    """One variable, or one element of an array. Its attributes are expressions of the parameters."""

    name: str
    role: Role
    value: ca.SX  # a symbol, unless it is calculated
    place: Place
    start: ca.SX = field(default_factory=lambda: ca.SX(0))
    min: ca.SX = field(default_factory=lambda: ca.SX(-ca.inf))
    max: ca.SX = field(default_factory=lambda: ca.SX(ca.inf))
    nominal: ca.SX | None = None
    start_priority: float = 0  # 0 where no start is given; among equal variables, the highest one's start counts
    fixed: bool = False
    type: str = "Real"  # or Integer or Boolean
    is_output: bool = False
    unit: str = ""
    display_unit: str = ""
    description: str = ""
    relative: bool = False  # a difference, to which a change of unit adds no offset


@dataclass(eq=False)
class Equation:
    lhs: ca.SX
    rhs: ca.SX
    place: Place
    gaps: list[ca.SX] = field(default_factory=list)  # the sides may jump where one of these changes sign


@dataclass(eq=False)
class Switch:
    """A condition, as an expression that changes sign where the condition changes."""

    gap: ca.SX
    place: Place
    is_event: bool  # false under `noEvent` and in functions


@dataclass(eq=False)
class Assertion:
    holds: ca.SX
    message: list[str | ca.SX]
    place: Place
    is_warning: bool = False
    is_initial: bool = False


@dataclass(eq=False)
class Delay:
    """`scalar` stands for delay(signal, time, longest) in the equations."""

    scalar: Scalar
    signal: ca.SX
    time: ca.SX
    longest: ca.SX


@dataclass(eq=False)
class Hybrid:
    """What a model has beyond continuous equations. `is_event` is false between events, where no `when` is active."""

    definitions: dict[Scalar, ca.SX] = field(default_factory=dict)  # of discrete variables, instead of an equation
    resets: dict[Scalar, ca.SX] = field(default_factory=dict)  # a state's value after an event
    previous: dict[Scalar, ca.SX] = field(default_factory=dict)  # the symbol for pre(v)
    delays: list[Delay] = field(default_factory=list)
    internal: list[Scalar] = field(default_factory=list)  # those that the modeller did not declare
    is_initial: ca.SX = field(default_factory=lambda: ca.SX.sym("initial()"))
    is_event: ca.SX = field(default_factory=lambda: ca.SX.sym("event()"))


@dataclass(eq=False)
class System:
    name: str
    place: Place
    time: ca.SX
    scalars: list[Scalar]
    derivatives: dict[Scalar, Scalar]  # der(x) for each x that is differentiated anywhere
    equations: list[Equation]
    initial_equations: list[Equation]
    switches: list[Switch]
    assertions: list[Assertion]
    hybrid: Hybrid = field(default_factory=Hybrid)
    # Whether another compiler's FMU will confirm the start. It may then be overdetermined, or one of several.
    is_cross_checked: bool = False

    def with_role(self, role: Role) -> list[Scalar]:
        return [scalar for scalar in self.scalars if scalar.role == role]

    def substitute(self, symbols: ca.SX, values: ca.SX, *, only_conditions: bool = False) -> None:
        """Replace symbols in one pass, so that shared subexpressions stay shared."""
        slots: list[tuple[Any, Any]] = []
        if not only_conditions:
            equations = self.equations + self.initial_equations
            slots += [(vars(s), key) for s in self.scalars for key in ("value", "start", "min", "max", "nominal")]
            slots += [(vars(equation), side) for equation in equations for side in ("lhs", "rhs")]
        slots += [(table, scalar) for table in (self.hybrid.definitions, self.hybrid.resets) for scalar in table]
        slots += [(vars(delay), key) for delay in self.hybrid.delays for key in ("signal", "time", "longest")]
        slots += [(vars(switch), "gap") for switch in self.switches]
        slots += [(vars(assertion), "holds") for assertion in self.assertions]
        slots += [(assertion.message, k) for assertion in self.assertions for k in range(len(assertion.message))]
        slots = [(owner, key) for owner, key in slots if isinstance(owner[key], ca.SX)]
        replaced = ca.substitute(column([owner[key] for owner, key in slots]), symbols, values)
        for (owner, key), expression in zip(slots, ca.vertsplit(replaced), strict=False):
            owner[key] = expression


def column(expressions: list[ca.SX]) -> ca.SX:
    """Stacked, and a dense SX even if there are none."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *expressions))


def values_of(scalars: list[Scalar]) -> ca.SX:
    return column([scalar.value for scalar in scalars])


def listed(scalars: list[Scalar]) -> str:
    """The first few names, for a message."""
    more = f" and {len(scalars) - 5} more" if len(scalars) > 5 else ""
    return ", ".join(scalar.name for scalar in scalars[:5]) + more
