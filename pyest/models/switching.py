"""The comparisons and roundings that an integrator must stop at, found in a model's expressions.

One that depends on time alone is replaced by its outcome, a mode, which changes only when the integrator has stopped
there. So no pulse is stepped over, however short. One that depends on a state is only watched.
"""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.rewriting import instructions_of, rewritten
from pyest.models.structure import scales_of, starts_of

# An event is placed this share past its zero, so that its comparison has surely changed there.
_MARGIN = 1e-10
_TIME, _STATE = 1, 2
_JUMPS = {ca.OP_LT, ca.OP_LE, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_FMOD}
_KINKS = {ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX}


@dataclass
class Switching:
    """Expressions of the equations' symbols and of `modes`. While every gap is positive, the modes hold."""

    modes: list[ca.SX] = field(default_factory=list)
    outcomes: list[ca.SX] = field(default_factory=list)  # each mode's value, given the earlier ones
    gaps: list[ca.SX] = field(default_factory=list)
    margins: list[ca.SX] = field(default_factory=list)
    curved: list[ca.SX] = field(default_factory=list)  # gaps in time alone that may cross zero and return
    watches_states: bool = False

    def __bool__(self) -> bool:
        return bool(self.modes)

    def as_now(self, *expressions: ca.SX) -> list[ca.SX]:
        """With each mode replaced by its outcome."""
        modes, outcomes = (ca.vertcat(ca.SX(0, 1), *each) for each in (self.modes, self.outcomes))
        # `substitute_inplace` crashes on an expression that calls a function, so it gets the outcomes alone.
        return ca.substitute(list(expressions), [modes], ca.substitute_inplace([modes], [outcomes], [], False)[0])


def switching_of(equations: Equations, dt: float, conditions: ca.SX | None = None) -> tuple[Switching, ca.SX, ca.SX]:
    """With the rates and the residuals in its terms."""
    search = _Search(equations, dt)
    rate, residual = equations.rate, equations.residual
    if ca.depends_on(ca.vertcat(rate, residual), equations.time):
        rate, residual = search.through([rate, residual], watching=False)
    if conditions is not None:
        search.through([conditions], watching=True)
    return search.found, rate, residual


class _Search:
    def __init__(self, equations: Equations, dt: float) -> None:
        self.found, self._equations, self._dt = Switching(), equations, dt
        moving = [
            x for x, rate in zip(equations.x.nonzeros(), equations.rate.nonzeros(), strict=True) if not rate.is_zero()
        ]
        # What each node depends on. It holds the node too, whose hash could otherwise be used again.
        self._sources = {node.element_hash(): (_STATE, node) for node in (*moving, *equations.z.nonzeros())}
        self._sources[equations.time.element_hash()] = _TIME, equations.time
        self._watching = False

    def through(self, expressions: list[ca.SX], *, watching: bool) -> list[ca.SX]:
        equations, self._watching = self._equations, watching
        function = ca.Function("switching", [equations.x, equations.z, equations.context], ca.cse(expressions))
        return rewritten(function, instructions_of(function), lambda _, *step: self._node(*step))

    def _source(self, *operands: ca.SX) -> int:
        return int(np.bitwise_or.reduce([self._sources.get(each.element_hash(), (0,))[0] for each in operands]))

    def _node(self, operation: int, *operands: ca.SX) -> ca.SX:
        source = self._source(*operands)
        value = (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(operation, *operands)
        if source == _TIME and operation in _JUMPS | _KINKS:
            value = self._held(operation, operands, source)
            if operation in _JUMPS - {ca.OP_FMOD}:
                return value
        elif source and self._watching and operation in _JUMPS:
            self._held(operation, operands, source)
        if source and not value.is_constant():
            self._sources.setdefault(value.element_hash(), (source, value))
        return value

    def _held(self, operation: int, operands: tuple[ca.SX, ...], source: int) -> ca.SX:
        a, b = operands[0], operands[-1]
        zero = ca.SX(0)
        match operation:
            case ca.OP_LT:
                return self._less(a, b, source)
            case ca.OP_LE:
                return 1 - self._less(b, a, source)
            case ca.OP_SIGN:
                return self._less(zero, a, source) - self._less(a, zero, source)
            case ca.OP_FABS:
                return ca.if_else(self._less(a, zero, source), -a, a)
            case ca.OP_FMIN | ca.OP_FMAX:
                return ca.if_else(self._less(a, b, source), *((a, b) if operation == ca.OP_FMIN else (b, a)))
            case ca.OP_FLOOR:
                return self._floor(a, source)
            case ca.OP_CEIL:
                return -self._floor(-a, source)
        return a - b * (self._floor(a / b, source) + self._less(a / b, zero, source))

    def _less(self, a: ca.SX, b: ca.SX, source: int) -> ca.SX:
        mode = self._mode(a < b)
        self._add([(2 * mode - 1) * (b - a)], b - a, ca.fabs(a) + ca.fabs(b), source)
        return mode

    def _floor(self, a: ca.SX, source: int) -> ca.SX:
        mode = self._mode(ca.floor(a))
        self._add([a - mode, mode + 1 - a], a, ca.fabs(a), source)
        return mode

    def _mode(self, outcome: ca.SX) -> ca.SX:
        self.found.modes.append(ca.SX.sym(f"mode{len(self.found.modes)}"))
        self.found.outcomes.append(outcome)
        return self.found.modes[-1]

    def _add(self, gaps: list[ca.SX], argument: ca.SX, size: ca.SX, source: int) -> None:
        time = self._equations.time
        slope = ca.densify(ca.jacobian(argument, time))
        reach = ca.fabs(slope) * (self._dt + 1e-5 * ca.fabs(time))
        if source & _STATE:
            self.found.watches_states = True
            reach += size + self._typical(argument)
        elif len(gaps) == 1 and ca.depends_on(slope, time):
            self.found.curved.append(gaps[0] / (size + reach + 1e-300))
        self.found.gaps += gaps
        self.found.margins += [_MARGIN * reach + 1e-300] * len(gaps)

    def _typical(self, argument: ca.SX) -> float:
        """How far it moves when the variables move by their scales, from the start."""
        equations, model = self._equations, self._equations.model
        variables, described = ca.vertcat(equations.x, equations.z), model.estimated + equations.solved
        spread = ca.fabs(ca.jacobian(argument, variables)) @ ca.DM(scales_of(described))
        known = ca.vertcat(variables, equations.context, *self.found.modes)
        start = np.concatenate([starts_of(described + model.known_inputs), np.zeros(1 + len(self.found.modes))])
        size = float(ca.Function("typical", [known], [ca.densify(spread)])(start))
        return size if 0 < size < np.inf else 1.0
