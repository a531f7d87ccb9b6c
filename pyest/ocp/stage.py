"""One node of a horizon, as CasADi functions of one flat row: (u, x, u before, held, context, dt, own parameters)."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyest.models.sampled import SampledModel
from pyest.ocp.stepper import Stepper, stepper_of

_MOST_CHEAP_STATES = 20  # of a model with events, each of which its integrator carries derivatives for


class Node(NamedTuple):
    """A row's parts, as symbols or as slices."""

    u: Any  # the inputs that are chosen
    x: Any
    before: Any  # the inputs that were chosen at the node before
    held: Any  # what the model estimates beyond x. It holds over the horizon
    context: Any  # of the step to the next node. The entries of the chosen inputs are ignored
    dt: Any
    own: Any  # for the outputs alone

    @property
    def estimated(self) -> Any:
        return ca.vertcat(self.x, self.held)


class Outputs(NamedTuple):
    """What is fitted, tracked or limited at a node. `rule` must accept symbols of this `kind`."""

    rule: Callable[[Node], Any]
    kind: Any
    parameters: int


class Stage:
    """The model is any map with Jacobians. One that is only the flow of stiff equations is integrated by the solver.

    scale: the typical size of each entry of x, which is the start of `model.estimated`.
    moved: the places in the context of the inputs that are chosen.
    """

    def __init__(self, sampled: SampledModel, scale: np.ndarray, moved: Sequence[int], outputs: Outputs) -> None:
        self.sampled, self.scale, self.moved = sampled, scale, list(moved)
        self.states, self.inputs = n, m = len(scale), len(moved)
        self._sizes = [m, n, m, len(sampled.model.estimated) - n, sampled.start_context.size, 1, outputs.parameters]
        ends = np.cumsum([0, *self._sizes]).tolist()
        self.places, self.size = Node(*map(slice, ends, ends[1:])), ends[-1]
        self.parameters = self.size - n - 2 * m
        model = sampled.model
        # Whether Jacobians are kept between samples: see `KeptSlopes`.
        self.is_costly = model.is_large or (model.events is not None and len(model.estimated) > _MOST_CHEAP_STATES)
        self.is_implicit = sampled.rate is not None and not self.is_costly

        row, node = self._symbols(outputs.kind)
        self.observe = ca.Function("outputs", [row], [ca.densify(outputs.kind(outputs.rule(node)))])
        self.outputs = self.observe.size1_out(0)

    @cached_property
    def advance(self) -> ca.Function:
        """row -> (next x, the integration's error)."""
        row, node = self._symbols(_kind_of(self.sampled.advance))
        following, error = self.sampled.advance(*self._arguments(node))
        return ca.Function("advance", [row], [following[: self.states, 0], error])

    @property
    def is_scalar_graph(self) -> bool:
        """Whether it is plain arithmetic, which has second derivatives too."""
        return self.sampled.advance.is_a("SXFunction") and self.observe.is_a("SXFunction")

    @cached_property
    def stepper(self) -> Stepper:
        return stepper_of(self.sampled)

    @property
    def functions(self) -> dict[str, ca.Function]:
        """What the C solver calls as a rule, by their names there. A costly model's steps are not among them."""
        steps = self._collocated if self.is_implicit else {} if self.is_costly else {"advance": self.linearised_advance}
        return {"observe": self._linearised_outputs, **steps}

    @cached_property
    def _linearised_outputs(self) -> ca.Function:
        return self._linearised("observe", self.observe, self.states + 2 * self.inputs)

    @cached_property
    def linearised_advance(self) -> ca.Function:
        if self.inputs or self.states < len(self.sampled.model.estimated):
            return self._linearised("advance", self.advance, self.inputs + self.states)
        row, node = self._symbols(_kind_of(self.sampled.linearised))
        following, error, A = self.sampled.linearised(*self._arguments(node))
        return _flat("advance", row, ca.horzcat(A, following), error)

    def _linearised(self, name: str, function: ca.Function, columns: int) -> ca.Function:
        """Each row of the result is the slopes to the first entries of the argument, and then the value."""
        kind = _kind_of(function)
        free, rest = kind.sym("free", columns), kind.sym("rest", function.size1_in(0) - columns)
        value, *more = function.call([ca.vertcat(free, rest)], True)
        both = ca.Function("both", [free, rest], [ca.horzcat(_jacobian(value, free), value), *more])
        row = kind.sym("row", function.size1_in(0))
        return _flat(name, row, *both.call([row[:columns, 0], row[columns:, 0]], True))

    @cached_property
    def _collocated(self) -> dict[str, ca.Function]:
        """The rates at Radau's three stages, and their slopes: see c/radau.h."""
        assert self.sampled.rate is not None
        rate, n, m = self.sampled.rate(), self.states, self.inputs
        kind, scale = _kind_of(rate), ca.DM(self.scale)
        row = kind.sym("row", self.size + 1)  # and then the share of the sample that has passed
        node = self._split(row[:-1])
        length = node.dt if self.sampled.is_variable else self.sampled.dt
        context = with_inputs(node.context, self.moved, node.u)
        context = ca.vertcat(context[:-1, 0], context[-1] + row[-1] * length)
        scaled = rate(ca.vertcat(node.x * scale, node.held), context)[:n, 0] * length / scale
        rates = ca.Function("rates", [row], [scaled])

        def at_stages(name: str, function: ca.Function) -> ca.Function:
            given = kind.sym("given", 3 + 3 * n + self.size)
            times, states, shared = ca.vertsplit(given, [0, 3, 3 + 3 * n, given.numel()])
            rows = (ca.vertcat(shared[:m, 0], states[s * n : (s + 1) * n], shared[m + n :], times[s]) for s in range(3))
            return _flat(name, given, ca.vertcat(*map(function, rows)))

        slopes = self._linearised("slope", rates, m + n)
        return {"rates": at_stages("rates", rates), "slopes": at_stages("slopes", slopes)}

    def _arguments(self, node: Node) -> list[Any]:
        return [node.estimated, with_inputs(node.context, self.moved, node.u), *[node.dt] * self.sampled.is_variable]

    def _symbols(self, kind: Any) -> tuple[Any, Node]:
        row = kind.sym("row", self.size)
        return row, self._split(row)

    def _split(self, row: Any) -> Node:
        return Node(*(row[place, 0] for place in self.places))


def with_inputs(context: Any, moved: Sequence[int], u: Any) -> Any:
    """The context, with u in these places."""
    entries = ca.vertsplit(context)
    for place, value in zip(moved, ca.vertsplit(u), strict=False):
        entries[place] = value
    return ca.vertcat(*entries)


def _kind_of(function: ca.Function) -> Any:
    return ca.SX if function.is_a("SXFunction") else ca.MX


def _jacobian(value: Any, free: Any) -> Any:
    # See `with_jacobian` on reverse mode.
    return ca.jacobian(value, free, {} if isinstance(free, ca.SX) else {"allow_reverse": False})


def _flat(name: str, argument: Any, matrix: Any, *more: Any) -> ca.Function:
    """One dense result: the matrix row by row, and then the rest."""
    result = ca.densify(ca.vertcat(ca.vec(matrix.T), *more))
    # The C library has an `advance` of its own, which would take the place of ours.
    return ca.Function(f"node_{name}", [argument], [result], {"cse": True})
