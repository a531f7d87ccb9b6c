"""Carrying a model over one sample by equal steps of an explicit Runge-Kutta method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.reciprocals import with_reciprocals
from pyest.models.sampled import with_jacobian
from pyest.models.structure import scales_of

Rate = Callable[[Any, float], Any]  # (x, share of the step that has passed) -> dx/dt

_MOST_WRITTEN_OUT = 5_000  # operations in a sample's steps
_MODE_TOLERANCE = 1e-5  # on what each linear mode is multiplied by in one sample
_NEAR_ZERO_FACTOR = 20  # makes that estimate as many times the true error as the schemes' own are
_AT_SWITCH_FACTOR, _SWITCHED_FACTOR = 5000, 10
_STEP_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)


@dataclass(frozen=True)
class Scheme:
    """`step(rate, x, h)` returns the next x and estimates of its error, on symbols and on numbers alike."""

    stages: int
    step: Callable[[Rate, Any, Any], tuple[Any, list[Any]]]
    tolerance: float  # on those estimates, which are of a lower order and so many times the true error
    refinement: int  # how many times the steps make them some hundred times smaller

    def steps_for(self, modes: np.ndarray) -> int | None:
        """The fewest steps that follow these eigenvalues, each times the sample; or None if they are too stiff."""
        with np.errstate(all="ignore"):
            exact = np.exp(modes)
            for count in _STEP_COUNTS:
                growth = self.step(lambda x, _: modes * x, np.ones_like(modes), 1 / count)[0] ** count
                if np.all(np.abs(growth - exact) <= _MODE_TOLERANCE * np.maximum(1, np.abs(exact))):
                    return count
        return None


def _classical(rate: Rate, x: Any, h: Any) -> tuple[Any, list[Any]]:
    """Its last slope against the next step's first gives an error estimate almost free."""
    k1 = rate(x, 0)
    k2 = rate(x + h / 2 * k1, 0.5)
    k3 = rate(x + h / 2 * k2, 0.5)
    k4 = rate(x + h * k3, 1)
    x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x, [h / 6 * (k4 - rate(x, 1))]


def _dormand_prince(rate: Rate, x: Any, h: Any) -> tuple[Any, list[Any]]:
    """Of order 8, with an estimate of order 5. The coefficients are those of Hairer's DOP853, as SciPy holds them."""
    from scipy.integrate import DOP853 as tableau

    slopes: list[Any] = []

    def moved(weights: np.ndarray) -> Any:
        return sum(float(weight) * h * slope for weight, slope in zip(weights, slopes, strict=False) if weight)

    for weights, share in zip(tableau.A, tableau.C.tolist(), strict=True):
        point = x + moved(weights)
        slopes.append(rate(point, share))
    following = x + moved(tableau.B)
    # The usual estimate is blind to a mode of -5.7 / h. The last stage, which is also at the step's end, is not.
    return following, [moved(tableau.E5), (following - point) / 4]


CLASSICAL = Scheme(4, _classical, tolerance=1e-3, refinement=4)
DORMAND_PRINCE = Scheme(12, _dormand_prince, tolerance=3e-3, refinement=2)


class Step:
    """(x, context, x at the sample's start, steps taken, h) -> (next x, error over what is tolerable)."""

    def __init__(self, equations: Equations, scheme: Scheme) -> None:
        self.scheme, self.symbols = scheme, (equations.x, equations.context)
        rate, inputs = with_reciprocals(equations.function("rate", equations.rate)), equations.context.nonzeros()[:-1]
        start, index, h = ca.SX.sym("start", equations.x.numel()), ca.SX.sym("index"), ca.SX.sym("h")

        def at(share: float) -> ca.SX:
            return ca.vertcat(*inputs, equations.time + (index + share) * h)

        x = equations.x
        following, errors = scheme.step(lambda x, share: rate(x, at(share)), x, h)
        if bases := [b for b in equations.under_roots.nonzeros() if _is_of_states(b, equations)]:
            # Near a root's zero no scheme has its order, and its estimate is blind. The trapezoidal rule's is not.
            under = equations.function("under_roots", ca.vertcat(*bases))
            before, after = under(x, at(0)), under(following, at(1))
            is_near = ca.logic_any(ca.fmax(before, after) > 2 * ca.fmax(ca.fmin(before, after), 0))
            trapezoid = x + h / 2 * (rate(x, at(0)) + rate(following, at(1)))
            errors.append(is_near * _NEAR_ZERO_FACTOR * (following - trapezoid))
        if comparisons := _comparisons(equations):
            # Across a switch the true error is as large as its estimate, rather than far below it. And past one lie
            # modes that the number of steps was not chosen for.
            outcomes = equations.function("outcomes", ca.vertcat(*comparisons))
            has_switched = ca.logic_any(outcomes(x, at(0)) != outcomes(following, at(1)))
            errors[0] *= ca.if_else(has_switched, _AT_SWITCH_FACTOR, _SWITCHED_FACTOR)
        size = scales_of(equations.model.estimated) + ca.fabs(start)
        results = [following, ca.norm_inf(ca.vertcat(*(error / size for error in errors))) / scheme.tolerance]
        self.inlined = ca.Function("step", [*self.symbols, start, index, h], results, {"cse": True})

    @cached_property
    def called(self) -> ca.Function:
        arguments = self.inlined.sx_in()
        return ca.Function("step", arguments, self.inlined.call(arguments), {"never_inline": True})

    @cached_property
    def linearised(self) -> ca.Function:
        return with_jacobian(self.inlined, never_inline=True)


def _comparisons(equations: Equations) -> list[ca.SX]:
    rate = ca.Function("rate", [equations.x, equations.context], [equations.rate])
    nodes = rate.instructions_sx()
    steps = (k for k in range(rate.n_instructions()) if rate.instruction_id(k) in (ca.OP_LT, ca.OP_LE))
    return [nodes[k] for k in steps if _is_of_states(nodes[k], equations)]


def _is_of_states(expression: ca.SX, equations: Equations) -> bool:
    moving = {symbol.element_hash() for symbol in equations.x.nonzeros()}
    known = moving | {symbol.element_hash() for symbol in equations.context.nonzeros()}
    used = {symbol.element_hash() for symbol in ca.symvar(expression)}
    return bool(used & moving) and used <= known


@dataclass(frozen=True)
class FixedSteps:
    """`count` steps over a sample of `dt`, which may be a symbol. Its functions are those of a `SampledModel`."""

    step: Step
    dt: float | ca.SX
    count: int

    @property
    def stages(self) -> int:
        return self.count * self.step.scheme.stages

    def refined(self) -> FixedSteps:
        """It shares this one's step, so that an exported filter holds its code once."""
        return replace(self, count=self.count * self.step.scheme.refinement)

    @cached_property
    def advance(self) -> ca.Function:
        x, context = self.step.symbols
        step = self.step.inlined if self._is_short else self.step.called
        following, worst = x, ca.SX(0)
        for index in range(self.count):
            following, error = step(following, context, x, index, self.dt / self.count)
            worst = ca.fmax(worst, error)
        return ca.Function("advance", self._arguments, [following, worst], {"cse": True})

    def linearised(self) -> ca.Function:
        if self._is_short:
            return with_jacobian(self.advance)
        x, context = self.step.symbols
        following, worst, A = x, ca.SX(0), ca.SX.eye(x.numel())
        for index in range(self.count):
            following, error, slope = self.step.linearised(following, context, x, index, self.dt / self.count)
            worst, A = ca.fmax(worst, error), slope @ A
        return ca.Function("advance_linearised", self._arguments, [following, worst, A])

    @property
    def _arguments(self) -> list[ca.SX]:
        return [*self.step.symbols, self.dt] if isinstance(self.dt, ca.SX) else [*self.step.symbols]

    @property
    def _is_short(self) -> bool:
        """Short steps run fastest written out in full. Long ones call one step's code, which compiles far sooner."""
        return self.count == 1 or self.count * self.step.inlined.n_instructions() <= _MOST_WRITTEN_OUT
