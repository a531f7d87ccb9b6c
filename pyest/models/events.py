"""A model's events: what changes at an instant, and the iteration that settles it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.newton import Unknowns, root_function
from pyest.models.variable import Variable
from pyest.symbolic import while_loop

_LEAD = 1e-7  # of a clock's period, so that a tick at the end of a sample belongs to that sample despite rounding
_MOST_PASSES = 256
_PATIENCE = 8  # passes in which all discrete states may change at once


@dataclass(frozen=True, eq=False)
class Events:
    """Discrete states are among a model's states, with a rate of zero. The functions take (t, x, z, u, p).

    An event happens where a comparison or a rounding in `conditions` changes. `update` then takes one more argument,
    x before the event. It gives x with new discrete states, x with the continuous ones reset, and z's residuals.
    """

    discrete: tuple[str, ...]
    internal: tuple[str, ...]  # the states that only keep the books, such as a `when`'s last condition
    conditions: ca.Function
    update: ca.Function
    # States that stand for delayed signals until a history replaces them, with each one's signal, delay and longest.
    delayed: tuple[str, ...] = ()
    delays: ca.Function | None = None
    clocks: tuple[tuple[str, float], ...] = ()  # once it has: each history's clock, and its period
    jumps: bool = True  # false if dead time is all that there is


def ticks(time: Any, period: Any) -> Any:
    """The whole periods in this time."""
    return ca.floor(time / period + _LEAD)


def phase(time: Any, period: Any) -> Any:
    """The share of a period since its last tick."""
    return time / period - ticks(time, period)


def settling(events: Events, states: Sequence[Variable], algebraics: Sequence[Variable]) -> ca.Function:
    """(t, x, u, p) -> x and z once no event is pending, by Modelica's event iteration. NaN if it does not end."""
    t, x, z, u, p, before = arguments = events.update.sx_in()
    iterated, reset, residual = events.update.call(arguments)
    discrete = [k for k, state in enumerate(states) if state.name in events.discrete]
    passes = ca.SX.sym("passes")

    # Switches in one loop can chase each other for ever. One at a time, first to last, they cannot (Murty's rule).
    following, ended, is_stable = ca.SX(x), ca.SX(reset), ca.SX(1)
    for k in discrete:
        ended[k] = iterated[k]
        following[k] = ca.if_else(ca.logic_or(is_stable, passes < _PATIENCE), iterated[k], x[k])
        is_stable = ca.logic_and(is_stable, iterated[k] == x[k])
    is_done = ca.logic_and(is_stable, ca.logic_all(ended == before))
    goes_on = ca.logic_and(ca.logic_not(is_done), ca.norm_1(ended) < np.inf)
    state = ca.vertcat(
        goes_on, ca.if_else(is_stable, ca.vertcat(0, ended, ended), ca.vertcat(passes + 1, following, before))
    )
    one_pass = ca.Function("one_pass", [*arguments, passes], [ca.densify(state)], {"cse": True})

    solve = root_function(residual, Unknowns.described_by(z, algebraics), [t, x, u, p, before]) if algebraics else None
    sizes = np.cumsum([0, 1, u.numel(), p.numel()]).tolist()
    loop, known = ca.MX.sym("loop", state.numel()), ca.MX.sym("known", sizes[-1])
    now, inputs, parameters = ca.vertsplit(known, sizes)

    def algebraic(x: ca.MX, before: ca.MX) -> ca.MX:
        return solve(now, x, inputs, parameters, before) if solve else ca.MX(0, 1)

    _, count, present, past = ca.vertsplit(loop, np.cumsum([0, 1, 1, len(states), len(states)]).tolist())
    body = one_pass(now, present, algebraic(present, past), inputs, parameters, past, count)
    iterate = while_loop(ca.Function("iterate", [loop, known], [body]), _MOST_PASSES)
    first = ca.MX.sym("x", len(states))
    last = iterate(ca.vertcat(1, 0, first, first), known)
    settled = last[2 : 2 + len(states)] + ca.if_else(last[0], np.nan, 0)
    inner = ca.Function("settled", [first, known], [settled, algebraic(settled, settled)])
    given = [ca.MX.sym(name, symbol.numel()) for name, symbol in zip("txup", (t, x, u, p), strict=True)]
    return ca.Function("settle", given, inner.call([given[1], ca.vertcat(given[0], *given[2:])]))
