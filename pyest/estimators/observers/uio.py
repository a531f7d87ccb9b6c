"""The linear unknown-input observer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK, Steps
from pyest.estimators.observers.design.base import Observer, ObserverSteps, confine, overlay
from pyest.estimators.observers.design.closures import Closures
from pyest.estimators.observers.design.decoupled_sample import DecoupledSample
from pyest.symbolic import is_finite


@dataclass(kw_only=True, eq=False, repr=False)
class UnknownInputObserver(Observer):
    """A linear observer whose error does not depend on the unknowns, however they move.

    It works on the model linearised at its start values. With no unknown, it is a Luenberger observer.

    closures: unknowns to treat as known, each with the model variable whose value it takes.
    balances: unknowns to treat as known, each with the model variable that it makes zero, within its bounds.
    smoothing: the time constant, in seconds, of a low-pass filter on the estimates. 0 is none.

    >>> import casadi, pyest
    >>> level, leak = casadi.SX.sym("level"), casadi.SX.sym("leak")
    >>> tank = pyest.Model.from_expressions({"level": -leak}, inputs=["leak"]).with_unknown(leak=pyest.RandomWalk(0))
    >>> uio = UnknownInputObserver(tank, dt=1.0, sensors={"level": pyest.Gaussian(std=0.01)})
    >>> _ = uio.correct({"level": 0.0})
    >>> uio.predict({})
    >>> round(uio.correct({"level": -0.3})["leak"], 6)
    0.3
    """

    _method = "uio"
    # It reads its unknowns off the change over one step, with gains that are made for that step.
    capabilities = replace(Observer.capabilities, uneven_steps=False)

    closures: Mapping[str, str] | None = None
    balances: Mapping[str, str] | None = None
    smoothing: Annotated[float, "s"] = 0.0

    def _check_options(self) -> None:
        if not 0 <= self.smoothing < math.inf:
            raise InputError(f"smoothing: must be zero or a positive time, not {self.smoothing:g}.")
        self._balances = dict(self.balances or {})

    def _design(self, problem: Problem) -> None:
        self._closures = Closures(problem, self.closures or {}, self._balances)
        self._linear = DecoupledSample(problem, self._closures.indices)

    def _first_extras(self, problem: Problem) -> np.ndarray:
        """The states and unknowns before smoothing; each sensor's last or expected reading; whether it has had one."""
        expected = problem.measure(problem.first_mean, problem.sampled.start_context).full().ravel()
        at_start = problem.measure(problem.start, problem.sampled.start_context).full().ravel()
        return np.concatenate([problem.first_mean, expected - at_start, np.zeros(len(problem.sensors))])

    def _explain(self, status: int) -> str:
        name = self._problem.names[(status - FIRST_OWN_STATUS) // 2]
        cause = f"no {name} within its bounds makes {self._balances[name]} zero: " if name in self._balances else ""
        return cause + super()._explain(status)

    def _steps(self, problem: Problem) -> Steps:
        closures, linear = self._closures, self._linear
        size, sensors = problem.size, len(problem.sensors)
        share = -math.expm1(-problem.dt / self.smoothing) if self.smoothing else 1.0
        wraps = bool(problem.sensor_noise.periods)
        parts = [0, size, size + sensors, size + 2 * sensors]

        def correct(x: Any, extras: Any, y: Any, context: Any) -> tuple[Any, Any, Any]:
            raw, last, started = ca.vertsplit(extras, parts)
            seen = is_finite(y)
            reading = y - linear.sensor_offset(x, context)
            reading = ca.if_else(seen, last + problem.residual(reading, last) if wraps else reading, last)
            # A sensor's first reading is no change in it, so it must not pass for the work of an unknown.
            change = linear.jump @ (started * (reading - last))
            x, status = confine(closures.apply(linear.plausible(x + share * change), context), problem)
            return x, ca.vertcat(raw + change, reading, ca.fmax(started, seen)), status

        def predict(x: Any, extras: Any, context: Any, dt: Any) -> tuple[Any, Any, Any]:
            raw, last, started = ca.vertsplit(extras, parts)
            raw, last = linear.advance(overlay(raw, closures.indices, x[closures.indices, 0]), last, context)
            return x + share * (raw - x), ca.vertcat(raw, last, started), OK

        return ObserverSteps(problem, parts[-1], correct, predict)
