"""The linear unknown-input observer."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.base import CommonOptions
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK, Steps
from pyest.estimators.observers.design.base import Observer, ObserverSteps, confine, overlay
from pyest.estimators.observers.design.closures import Closures
from pyest.estimators.observers.design.decoupled_sample import DecoupledSample
from pyest.models import Model
from pyest.symbolic import is_finite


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

    def __init__(
        self,
        model: Model,
        *,
        closures: Mapping[str, str] | None = None,
        balances: Mapping[str, str] | None = None,
        smoothing: float = 0.0,
        **common: Unpack[CommonOptions],
    ) -> None:
        if not 0 <= smoothing < math.inf:
            raise InputError(f"smoothing: must be zero or a positive time, not {smoothing:g}.")
        self._laws, self._balances, self._smoothing = dict(closures or {}), dict(balances or {}), smoothing
        super().__init__(model, **common)

    def _design(self, problem: Problem) -> None:
        self._closures = Closures(problem, self._laws, self._balances)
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
        share = -math.expm1(-problem.dt / self._smoothing) if self._smoothing else 1.0
        parts = [0, size, size + sensors, size + 2 * sensors]

        def correct(x: Any, extras: Any, y: Any, context: Any) -> tuple[Any, Any, Any]:
            raw, last, started = ca.vertsplit(extras, parts)
            seen = is_finite(y)
            reading = ca.if_else(seen, y - linear.sensor_offset(x, context), last)
            # A sensor's first reading is no change in it, so it must not pass for the work of an unknown.
            change = linear.jump @ (started * (reading - last))
            x, status = confine(closures.apply(linear.plausible(x + share * change), context), problem)
            return x, ca.vertcat(raw + change, reading, ca.fmax(started, seen)), status

        def predict(x: Any, extras: Any, context: Any) -> tuple[Any, Any, Any]:
            raw, last, started = ca.vertsplit(extras, parts)
            raw, last = linear.advance(overlay(raw, closures.indices, x[closures.indices, 0]), last, context)
            return x + share * (raw - x), ca.vertcat(raw, last, started), OK

        return ObserverSteps(problem, parts[-1], correct, predict)
