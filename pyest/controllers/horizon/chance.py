"""Limits that hold with a probability: each is tightened by the spread that feedback cannot take out."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import casadi as ca
import numpy as np

from pyest.controllers.horizon.formulation import Formulation
from pyest.errors import InputError
from pyest.estimators.core.estimate import Estimate
from pyest.kernel import Kernel
from pyest.models.model import names_of
from pyest.models.sampled import symbols_like
from pyest.symbolic import nonzeros, traced

_AUTHORITY = 4  # deviations by which the inputs must be able to move a variable, before they count as holding it
_WIDEST_MOVE = 100  # of an unbounded input, over its scale


class Margins:
    """How far inside each limit the plan must stay, at each node from the present one on.

    The estimate's error and the process noise are carried forward on the model's tangent at the estimate. The spread
    grows up to the first sample at which the inputs can move the variable by several deviations. What happens later,
    later moves will meet, so from there on the margin stays as it is. Before it none could be kept, so none is set.
    """

    def __init__(self, form: Formulation, horizon: int) -> None:
        self._form, self._horizon, sampled = form, horizon, form.stage.sampled
        self._size, self._observe = len(sampled.model.estimated), sampled.observe(form.task.limited)
        self._spread = self._traced_spread()
        if form.stage.is_costly:
            self._step, self._kernel = form.stage.stepper.linearised, Kernel(self._spread)
            self._outputs = Kernel(_slopes(self._observe, form.stage.moved))
        else:
            self._kernel = Kernel(self.function())

    def function(self) -> ca.Function:
        """(x, context, covariance, drift, process covariance) -> the limits' lower ends, and their upper ones."""
        stage, n = self._form.stage, self._size
        slopes = [_slopes(each, stage.moved) for each in (stage.sampled.advance, self._observe)]

        def limit_ends(x: Any, context: Any, *noise: Any) -> list[Any]:
            return self._spread.call([*(each(x, context) for each in slopes), *noise])

        return traced(ca.MX, limit_ends, n, stage.sampled.start_context.size, n * n, n, n * n)

    def __call__(self, estimate: Mapping[str, float], x: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
        """Each has a row for each node. `context` has the moved inputs as they last were."""
        stage = self._form.stage
        if not isinstance(estimate, Estimate) or estimate.names != names_of(stage.sampled.model.estimated):
            raise InputError(
                "A limit with a probability needs the estimate's covariance and the process noise. "
                "Give act() what one of pyest's estimators on the controller's model returns."
            )
        if np.isnan(estimate.covariance).all():
            raise InputError("A limit with a probability needs a covariance, and an observer has none. Use a filter.")
        noise = [each.ravel() for each in (estimate.covariance, *estimate.process_noise)]
        if stage.is_costly:
            slopes = self._step(x, context, stage.sampled.dt)[1]
            transition = slopes[:, [*range(self._size), *(self._size + place for place in stage.moved)]]
            ends = self._kernel(transition.ravel("F"), self._outputs(x, context)[0], *noise)
        else:
            ends = self._kernel(x, context, *noise)
        return [each.reshape(self._horizon + 1, -1) for each in ends]

    def _traced_spread(self) -> ca.Function:
        task, n, m, p = self._form.task, self._size, len(self._form.stage.moved), len(self._form.task.limited)
        quantiles = ca.DM([NormalDist().inv_cdf(each.probability or 0.5) for each in task.limits])
        is_chance = ca.DM([float(each.probability is not None) for each in task.limits])
        span = np.minimum(task.upper - task.lower, _WIDEST_MOVE * task.move_scale)

        def spread(transition: Any, outputs: Any, P: Any, drift: Any, Q: Any) -> list[Any]:
            A, B = ca.horzsplit(ca.reshape(transition, n, n + m), [0, n, n + m])
            G, response = ca.horzsplit(ca.reshape(outputs, p, n + m), [0, n, n + m])
            P, Q = ca.reshape(P, n, n), ca.reshape(Q, n, n)
            deviations: list[Any] = []
            shifts: list[Any] = []
            held: list[Any] = []
            from_noise, shift, is_held = ca.DM.zeros(p), ca.DM.zeros(p), ca.DM.zeros(p)
            for ahead in range(self._horizon + 1):
                deviation = ca.sqrt(ca.fabs(ca.sum2((G @ P) * G) + from_noise))
                deviations.append(ca.if_else(is_held, deviations[-1], deviation) if ahead else deviation)
                shifts.append(ca.if_else(is_held, shifts[-1], shift) if ahead else shift)
                reach = ca.fabs(response) @ ca.DM(np.minimum(span, max(ahead, 1) * task.max_change))
                # A reading sees a move only at the next sample.
                held.append(ca.logic_or(is_held, reach > _AUTHORITY * deviation))
                is_held = held[-1] if ahead else is_held
                from_noise, shift = from_noise + ca.sum2((G @ Q) * G), shift + G @ drift
                response, G = response + G @ B, G @ A
            counts = ca.logic_or(ca.horzcat(*held), ca.repmat(ca.logic_not(is_held), 1, len(held))) * is_chance
            margin, shift = counts * ca.horzcat(*deviations) * quantiles, counts * ca.horzcat(*shifts)
            low, high = task.least - shift + margin, task.most - shift - margin
            middle = (low + high) / 2
            return [ca.vec(ca.if_else(low > high, middle, end)) for end in (low, high)]

        kind = ca.SX if self._horizon * p * n * n <= 20_000 else ca.MX
        return traced(kind, spread, n * (n + m), p * (n + m), n * n, n, n * n)


def _slopes(function: ca.Function, moved: list[int]) -> ca.Function:
    """(x, context) -> the Jacobian of its first result to x and then to the moved inputs, column by column."""
    x, context = symbols_like(function)
    result = function.call([x, context])[0]
    by_x, by_context = (ca.jacobian(result, each, {"allow_reverse": False}) for each in (x, context))
    return ca.Function("slopes", [x, context], [nonzeros(ca.densify(ca.horzcat(by_x, by_context[:, moved])))])
