"""Carrying a model whose only events are those of its delays over one sample, by Runge-Kutta steps between them.

Their times are known ahead, so each segment is plain arithmetic, which is many times faster than locating them.
"""

import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.hybrid import with_events
from pyest.models.runge_kutta import CLASSICAL, FixedSteps, Step
from pyest.models.sampled import LONGEST_STEP, SampledModel
from pyest.models.structure import starts_of
from pyest.models.switching import Switching, switching_of

_MOST_SEGMENTS = 40
_MOST_OPERATIONS = 150_000  # in a sample
_MOST_REFINED = 4  # times the first number of steps
_SPARE = 2  # segments for a switch that only some samples have
_OVERSHOOT = 1e-9  # of the sample; it merges the events that only rounding sets apart
# One copy of the code and of its sparse Jacobian. Written out, a filter on the history is too long for a C compiler.
_CALLED = {"cse": True, "never_inline": True, "jac_penalty": 0}
_NEAR_END = 1e-5  # of the sample; an event this near to its end is put there


def between_ticks(equations: Equations, dt: float, poles: np.ndarray) -> SampledModel:
    """`poles` are those at the start. Where these steps will not do, the integrator that locates events takes over."""
    model, locating = equations.model, cache(lambda: with_events(equations, dt))
    assert model.events
    switching, rate, _ = switching_of(equations, dt, model.events.conditions(*equations.arguments))
    count = CLASSICAL.steps_for(poles * min(dt, *(period for _, period in model.events.clocks)))
    if count is None or switching.watches_states or switching.curved:
        return locating()
    frozen = copy.copy(equations)
    frozen.rate, frozen.under_roots = rate, ca.SX(0, 1)
    frozen.context = ca.vertcat(equations.context[:-1, 0], *switching.modes, equations.time)

    def sampled(segment: _Segment, spare: int, variable: bool) -> SampledModel:
        needed = segment.needed(dt * LONGEST_STEP if variable else dt) + spare + _SPARE * variable
        operations = needed * segment.steps.count * segment.steps.step.inlined.n_instructions()
        if needed > _MOST_SEGMENTS or segment.steps.count > _MOST_REFINED * count or operations > _MOST_OPERATIONS:
            return locating().variable if variable else locating()
        finer = replace(segment, steps=segment.steps.refined())
        return SampledModel(
            model,
            dt,
            segment.repeated(needed, variable),
            equations.observe,
            refine=cache(lambda: sampled(finer, spare + _SPARE, variable)),
            vary=None if variable else cache(lambda: sampled(segment, spare, True)),
        )

    first = _Segment(equations, switching, FixedSteps(Step(frozen, CLASSICAL), ca.SX.sym("length"), count), dt)
    return sampled(first, _SPARE * first.is_estimated, False)


@dataclass(frozen=True)
class _Segment:
    equations: Equations
    switching: Switching
    steps: FixedSteps
    dt: float

    @property
    def is_estimated(self) -> bool:
        """Whether the time of an event depends on an unknown."""
        return bool(ca.depends_on(ca.vertcat(*self.switching.gaps), self.equations.x))

    @cached_property
    def settled(self) -> ca.Function:
        """(x, context) -> x after any tick at that time."""
        equations, events = self.equations, self.equations.model.events
        assert events
        own = equations.arguments[1]
        after = ca.vertcat(events.update(*equations.arguments, own)[0], equations.x[own.numel() :, 0])
        return ca.Function("settled", [equations.x, equations.context], [after], _CALLED)

    @cached_property
    def function(self) -> ca.Function:
        """(x, context, time left) -> x after the next event or at the end, the time that took, and the error."""
        x, context, time = self.equations.x, self.equations.context, self.equations.time
        left, gaps = ca.SX.sym("left"), ca.vertcat(*self.switching.gaps)
        slopes = ca.densify(ca.jacobian(gaps, time))
        waits = ca.if_else(slopes < 0, ca.fmax(gaps, 0) / ca.if_else(slopes < 0, -slopes, 1), ca.inf)
        length = ca.fmin(ca.mmin(waits) + _OVERSHOOT * self.dt + 1e-15 * ca.fabs(time), left)
        if self.is_estimated:
            # A jump's sensitivity is all in its time, so of two events at once the one that can move gives the slope.
            moving = np.flatnonzero(ca.which_depends(gaps, x, 1, True)).tolist()
            wait = ca.mmin(waits[moving])
            length = ca.if_else(wait <= length, ca.fmin(wait + _OVERSHOOT * self.dt, left), length)
        else:
            length = ca.if_else(length > left - _NEAR_END * self.dt, left, length)
        modes = ca.vertcat(*self.switching.modes)
        moved, error = self.steps.advance(x, ca.vertcat(context[:-1, 0], modes, time), length)
        results = [self.settled(moved, ca.vertcat(context[:-1, 0], time + length)), length, error]
        return ca.Function("segment", [x, context, left], self.switching.as_now(*results), _CALLED)

    def needed(self, length: float) -> int:
        """The segments in a step of this length from the start."""
        model = self.equations.model
        x, inputs, left = starts_of(model.estimated), starts_of(model.known_inputs), length
        for count in range(_MOST_SEGMENTS + 1):
            if not left > 0:
                return count
            left -= float(self.function(x, np.append(inputs, length - left), left)[1])
        return _MOST_SEGMENTS + 1

    def repeated(self, count: int, variable: bool) -> ca.Function:
        """A `SampledModel`'s advance. Time that is left over counts as too large an error."""
        start, context = self.settled.mx_in()
        whole = ca.MX.sym("dt") if variable else ca.MX(self.dt)
        x, left, worst = self.settled(start, context), whole, ca.MX(0)
        for _ in range(count):
            x, length, error = self.function(x, ca.vertcat(context[:-1, 0], context[-1] + (whole - left)), left)
            left, worst = left - length, ca.fmax(worst, error)
        return ca.Function("advance", [start, context, *[whole] * variable], [x, worst + 2 * (left > 0)])
