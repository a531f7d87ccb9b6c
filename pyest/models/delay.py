"""Dead time as states: a signal's recent past, in cells that move up by one at each tick of a clock.

A cell holds the first Legendre coefficients of the signal over its time, so the integral of the signal is kept exactly.
The clock ticks with the samples. An input is constant over a sample, and is then delayed with no error at all.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.events import Events, phase, ticks
from pyest.models.structure import ModelStructure, names_of, starts_of
from pyest.models.variable import Variable

_CELLS = 16  # at most, for a smooth signal
_MOST_STATES = 120  # for a signal that jumps with the inputs, which needs a cell for each sample
_MOST_CELLS_IN_SAMPLE = 8  # unless the delay is shorter than that
_ROOM_TO_GROW = 3  # times its first guess, for a delay that is estimated
_NOT_BEGUN = -1.0  # a phase that no running clock shows


@dataclass(frozen=True)
class Line:
    """The history of one signal: `cells` of `width` seconds, each with `terms` coefficients."""

    name: str
    width: float
    cells: int
    terms: int
    is_blurred: bool  # whether a jump of an input can fall inside a cell

    @classmethod
    def chosen(cls, name: str, dt: float, time: float, longest: float, *, jumps: bool, moves: bool) -> "Line":
        terms = 3 if moves else 1
        if jumps and terms * longest / dt <= _MOST_STATES and (not moves or longest / dt > _CELLS):
            width = dt / math.ceil(dt / (time or longest))
        elif longest / _CELLS > dt:
            width, terms = dt * math.ceil(longest / _CELLS / dt), 3
        else:
            width = dt / max(min(math.floor(dt * _CELLS / longest), _MOST_CELLS_IN_SAMPLE), math.ceil(dt / longest))
        return cls(name, width, math.ceil(longest / width - 1e-6) + 1, terms, jumps and width > dt)

    def variables(self, signal: Variable) -> list[Variable]:
        """The clock's phase, the cell that is filling, then the full ones from the newest."""
        coefficient = Variable("", nominal=signal.size, unit=signal.unit, description=f"History of {self.name}")
        starts = [
            signal.start * (cell > 0 and term == 0) for cell in range(self.cells + 1) for term in range(self.terms)
        ]
        history = [replace(coefficient, name=f"{self.name}[{k}]", start=start) for k, start in enumerate(starts, 1)]
        return [Variable(f"{self.name}.clock", _NOT_BEGUN), *history]

    def level(self, signal: Any) -> Any:
        """The coefficients of a signal that has always had this value. The cell that is filling holds departures."""
        cell = ca.vertcat(signal, ca.DM.zeros(self.terms - 1))
        return ca.vertcat(ca.DM.zeros(self.terms), ca.repmat(cell, self.cells))

    def rates(self, states: ca.SX, t: ca.SX, signal: ca.SX) -> ca.SX:
        departure = (signal - states[1 + self.terms]) / self.width
        weights = self._legendre(phase(t, self.width)) * ca.DM(2 * np.arange(self.terms) + 1)
        return ca.vertcat(1 / self.width, departure * weights, ca.DM.zeros(self.cells * self.terms))

    def after_event(self, before: ca.SX, t: ca.SX, signal: ca.SX) -> ca.SX:
        """Moved up after one tick. At the start there is no past, and the signal is taken to have been constant."""
        now, history = phase(t, self.width), before[1:]
        passed = ca.floor(before[0] - now + 0.5)
        newest = history[: self.terms] + ca.vertcat(history[self.terms], ca.DM.zeros(self.terms - 1))
        moved = ca.vertcat(ca.DM.zeros(self.terms), newest, history[self.terms : -self.terms])
        return ca.vertcat(now, ca.if_else(passed == 0, history, ca.if_else(passed == 1, moved, self.level(signal))))

    def read(self, states: ca.SX, t: ca.SX, time: ca.SX, *, just_before: bool = False) -> ca.SX:
        """The signal as it was that long ago, or NaN past the oldest cell."""
        then = ticks(t - time - just_before * 1e-6 * self.width, self.width)
        newest = ticks(t, self.width) - 1
        age = ca.fmax(newest - then, 0)
        cells = ca.reshape(states[1 + self.terms :], self.terms, self.cells)
        cell = cells @ ca.vertcat(*(age == k for k in range(self.cells)))
        value = ca.dot(cell, self._legendre((t - time) / self.width - (newest - age)))
        return value + ca.if_else(ca.logic_and(age < self.cells, time >= 0), 0, math.nan)

    def _legendre(self, share: ca.SX) -> ca.SX:
        return ca.vertcat(1, 2 * share - 1, 6 * share * (share - 1) + 1)[: self.terms]


def lines_of(model: ModelStructure, dt: float | None) -> list[Line | None]:
    """None for a delay of zero. Without a sample time, a line keeps its own."""
    assert model.events and model.events.delays
    t, x, z, u, p = arguments = model.events.delays.sx_in()
    signals, times, longest = model.events.delays.call(arguments)
    groups = (model.states, model.algebraics, model.inputs, model.parameters)
    _, first_times, first_longest = model.events.delays(0, *map(starts_of, groups))
    named = dict(zip(names_of(model.inputs + model.parameters), ca.vertcat(u, p).nonzeros(), strict=True))
    estimated = ca.vertcat(ca.SX(0, 1), *(named[name] for name in model.unknown))
    lines: list[Line | None] = []
    for k, name in enumerate(model.events.delayed):
        time, most = float(first_times[k]), float(first_longest[k])
        if not 0 <= time <= most < math.inf:
            raise InputError(
                f"{model.name}: {name} is by {time:g} s, which is not between 0 and its longest, {most:g} s."
            )
        if ca.depends_on(longest[k], estimated):
            most *= _ROOM_TO_GROW
        elif not ca.depends_on(times[k], ca.vertcat(t, x, z, u, estimated)):
            most = time
        jumps, moves = (ca.depends_on(signals[k], part) for part in (u, ca.vertcat(t, x, z)))
        lines.append(Line.chosen(name, dt or most / _CELLS, time, most, jumps=jumps, moves=moves) if most else None)
    return lines


def with_histories(model: ModelStructure, lines: list[Line | None]) -> dict[str, Any]:
    """The fields of the model in which these lines replace the states that stand for delayed signals."""
    events = model.events
    assert events and events.delays
    slots = [names_of(model.states).index(name) for name in events.delayed]
    kept = [k for k in range(len(model.states)) if k not in slots]
    added = [line.variables(model.states[slot]) if line else [] for line, slot in zip(lines, slots, strict=True)]
    states = (*(model.states[k] for k in kept), *(variable for group in added for variable in group))
    ends = np.cumsum([0, len(kept), *map(len, added)]).tolist()

    t, _, z, u, p = events.delays.sx_in()
    x, before = ca.SX.sym("x", len(states)), ca.SX.sym("before", len(states))
    (own, *histories), (own_before, *pasts) = ca.vertsplit(x, ends), ca.vertsplit(before, ends)
    delayed, order = ca.SX.sym("delayed", len(slots)), np.argsort(kept + slots).tolist()
    inner, inner_before = (ca.vertcat(part, delayed)[order] for part in (own, own_before))
    arguments = [t, inner, z, u, p]
    signals, times, _ = events.delays.call(arguments)
    present = [(k, line) for k, line in enumerate(lines) if line]

    def function(name: str, results: list[ca.SX], *more: ca.SX, just_before: bool = False) -> ca.Function:
        values = ca.SX(signals)
        for k, line in present:
            values[k] = line.read(histories[k], t, times[k], just_before=just_before)
        for _ in slots:  # one delay's signal or time may be another's result
            values = ca.substitute(values, delayed, values) if ca.depends_on(values, delayed) else values
        if ca.depends_on(values, delayed):
            raise InputError(f"{model.name}: a delay of 0 s closes an algebraic loop. Give it a time.")
        return ca.Function(name, [t, x, z, u, p, *more], ca.cse(ca.substitute(results, [delayed], [values])))

    def whole(own: ca.SX, parts: Any) -> ca.SX:
        return ca.densify(ca.vertcat(own[kept, 0], *parts))

    rate, residual = model.dynamics.call(arguments)
    iterated, reset, in_event = events.update.call([*arguments, inner_before])
    unmoved = ca.substitute(function("signals", [signals])(t, x, z, u, p), x, before)
    moved = [line.after_event(pasts[k], t, unmoved[k]) for k, line in present]
    clocks = [ticks(t, line.width) for _, line in present]
    history = tuple(names_of(states[len(kept) :]))
    fields = {
        "states": states,
        "dynamics": function(
            "dynamics", [whole(rate, (line.rates(histories[k], t, signals[k]) for k, line in present)), residual]
        ),
        "observed": function("observed", model.observed.call(arguments), just_before=True),
        "bounds": None,
        "initial": None,
        "events": Events(
            events.discrete + history,
            tuple(name for name in events.internal if name not in events.delayed) + history,
            function("conditions", [ca.vertcat(events.conditions(*arguments), *clocks)]),
            function("update", [whole(iterated, moved), whole(reset, histories), in_event], before),
            clocks=tuple((added[k][0].name, line.width) for k, line in present),
            jumps=events.jumps,
        ),
    }
    if model.initial is not None:
        given = [ca.MX.sym("u", u.numel()), ca.MX.sym("p", p.numel())]
        first, algebraics = model.initial.call(given)
        levels = (ca.vertcat(_NOT_BEGUN, line.level(first[slots[k]])) for k, line in present)
        fields["initial"] = ca.Function("initial", given, [ca.vertcat(first[kept, 0], *levels), algebraics])
    return fields
