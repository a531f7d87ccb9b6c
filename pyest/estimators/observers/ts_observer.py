"""The Takagi-Sugeno proportional-integral observer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK, Steps, accuracy_status
from pyest.estimators.observers.design.base import Observer, ObserverSteps, confine, overlay
from pyest.estimators.observers.design.closures import Closures
from pyest.estimators.observers.design.linear import Slopes, correction, grows, hidden_mode, sampled_error
from pyest.estimators.observers.design.lmi import common_gain, scheduled_gains
from pyest.estimators.observers.design.vertices import Vertices
from pyest.symbolic import is_finite

_MOST_STATES = 30
_SAMPLES_IN_TIME_SCALE = 20


@dataclass(kw_only=True, eq=False, repr=False)
class TakagiSugenoObserver(Observer):
    """Treats the model as a blend of linear ones, and finds gains that suit them all by linear matrix inequalities.

    The unknowns are integrators of the sensors' error. Convergence is proved where the premises are measured, or
    where there are none and the plant and the estimate stay in the region.

    premises: inputs which, once fixed, leave the model linear. Each corner of their ranges is a vertex with a gain of
        its own. With none, the vertices are the model's Jacobians over the region, and share one gain.
    closures: for each premise that is listed as unknown, the model variable whose value it takes.
    region: (lower, upper) of states, unknowns and inputs. A premise left out spans its bounds; anything else spans
        its start value and first guess, and a quarter of its nominal value to each side.
    time_scale: the unit of time of the design, in seconds; by default 20 samples. A shorter one gives higher gains.
    gains: a matrix for each vertex, in place of the design: a row for each state and unknown that is no premise, and
        a column for each sensor, with variables over their nominal values and time in units of `time_scale`.
    """

    _method = "ts-observer"

    premises: Sequence[str] = ()
    closures: Mapping[str, str] | None = None
    region: Mapping[str, tuple[float, float]] | None = None
    time_scale: Annotated[float | None, "s"] = None
    gains: Sequence[Sequence[Sequence[float]]] | None = None

    def _check_options(self) -> None:
        if self.time_scale is not None and not 0 < self.time_scale < math.inf:
            raise InputError(f"time_scale: must be a positive time, not {self.time_scale:g}.")
        self.premises = list(self.premises)

    def _first_extras(self, problem: Problem) -> np.ndarray:
        """The time since the last reading."""
        return np.zeros(1)

    def _design(self, problem: Problem) -> None:
        self._closures = Closures(problem, self.closures or {}, {})
        self._free = [i for i in range(problem.size) if i not in self._closures.indices]
        if not 0 < len(self._free) <= _MOST_STATES:
            cause = f"its design takes 1 to {_MOST_STATES} states and unknowns, not {len(self._free)}"
            raise InputError(f"ts-observer: {cause}. Use ekf.")
        self._slopes = Slopes(problem, "ts-observer")
        self._vertices = Vertices(problem, self._slopes, self._free, self.premises, self.region or {})
        self._gains = self._find_gains(problem, self._vertices)

    def _find_gains(self, problem: Problem, vertices: Vertices) -> np.ndarray:
        """The gains, on scaled variables and in 1/s."""
        A, C = vertices.A, vertices.C
        unit = self.time_scale or _SAMPLES_IN_TIME_SCALE * problem.dt
        shape = (len(A) if self.premises else 1, len(self._free), len(problem.sensors))
        if not problem.sensors:
            return np.zeros(shape)
        for i in range(len(A)):
            if mode := hidden_mode(A[i], C[i], [problem.names[j] for j in self._free]):
                raise InputError(f"ts-observer: no gain can work{vertices.place(i)}: {mode}. Add a sensor, or use ekf.")
        if self.gains is not None:
            gains = _checked(self.gains, shape) / unit
        elif design := (scheduled_gains if self.premises else common_gain)(A * unit, C):
            gains = design.gains / unit
        else:
            raise InputError("ts-observer: no gains suit all the vertices at once. Narrow region, or add a sensor.")
        for i, gain in enumerate(np.broadcast_to(gains, (len(A), *shape[1:]))):
            if np.linalg.eigvals(A[i] - gain @ C[i]).real.max() >= 0:
                raise InputError(f"gains: the error does not die away{vertices.place(i)}. Leave them out for a design.")
            if grows(sampled_error(A[i], C[i], gain, problem.dt)[0]):
                cause = f"once sampled, the error grows{vertices.place(i)}"
                raise InputError(f"ts-observer: {cause}. Sample faster, or narrow region.")
        return gains

    def _explain(self, status: int) -> str:
        premise = status - FIRST_OWN_STATUS - 2 * self._problem.size
        if premise < 0:
            return super()._explain(status)
        low, high = (side[self._vertices.premises[premise]] for side in (self._vertices.low, self._vertices.high))
        return f"the premise {self.premises[premise]} left {low:g} to {high:g}, so the gain of that limit was used"

    def _steps(self, problem: Problem) -> Steps:
        free, slopes, vertices, closures = self._free, self._slopes, self._vertices, self._closures
        sensors = [problem.model.aliases.get(name, name) for name in problem.sensors]
        read = {problem.names.index(name): i for i, name in enumerate(sensors) if name in problem.names}

        def premise_status(x: Any, context: Any) -> Any:
            point, status = ca.vertcat(x, context), OK
            for k, i in enumerate(vertices.premises):
                outside = ca.logic_or(point[i] < vertices.low[i], point[i] > vertices.high[i])
                status = ca.if_else(outside, FIRST_OWN_STATUS + 2 * problem.size + k, status)
            return status

        def correct(x: Any, elapsed: Any, y: Any, context: Any) -> tuple[Any, Any, Any]:
            if not sensors:
                return confine(closures.apply(x, context), problem)[0], elapsed, OK
            seen, y = is_finite(y), y - problem.sensor_moments(context)[0]
            any_seen = ca.mmax(seen)
            # The premises are still those of the sample just past, over which the correction acts.
            gain = sum(w * ca.DM(M) for w, M in zip(vertices.weights(x, context), self._gains, strict=True))
            A, C = slopes.dynamics(x, context)[free, free], slopes.sensors(x, context)[:, free]
            innovation = ca.if_else(seen, problem.residual(y, problem.measure(x, context)), 0) / slopes.sensor_scale
            change = (
                correction(A, C, gain, innovation, ca.if_else(elapsed > 0, elapsed, problem.dt)) * problem.scale[free]
            )
            x = overlay(x, free, x[free] + ca.if_else(any_seen, change, 0))
            x, status = confine(x, problem)
            # A premise takes a state's reading where there is one: that is what makes it measured.
            if problem.sensor_noise.periods:
                y = (expected := problem.measure(x, context)) + problem.residual(y, expected)
            known = overlay(x, list(read), [ca.if_else(seen[i], y[i], x[state]) for state, i in read.items()])
            x = overlay(x, closures.indices, closures.apply(known, context)[closures.indices, 0])
            x, of_premises = confine(x, problem, premise_status(x, context))
            return x, ca.if_else(any_seen, 0, elapsed), ca.if_else(status, status, of_premises)

        def predict(x: Any, elapsed: Any, context: Any, dt: Any) -> tuple[Any, Any, Any]:
            x, error = problem.advance(x, context, dt)
            return x + problem.process_moments(context, dt)[0], elapsed + dt, accuracy_status(error)

        return ObserverSteps(problem, 1, correct, predict)


def _checked(gains: Sequence[Sequence[Sequence[float]]], shape: tuple[int, int, int]) -> np.ndarray:
    try:
        array = np.array(gains, dtype=float)
    except ValueError:
        array = np.empty(0)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"gains: give {shape[0]} matrices, each with {shape[1]} rows of {shape[2]} finite numbers.")
    return array
