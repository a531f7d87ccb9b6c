"""The unknown-input observer of a model, over one sample."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import PROCESS_STD, Problem
from pyest.estimators.observers.design.base import clip, overlay
from pyest.estimators.observers.design.decoupling import Decoupling, decouple
from pyest.estimators.observers.design.linear import Slopes
from pyest.models.sampled import symbols_like


class DecoupledSample:
    """The continuous observer, solved exactly for a surprise in the readings that builds up evenly over the sample.

    `advance` expects the readings to follow the model, but to stay put in whatever way an unknown could move them.
    `jump` turns the surprise into a change of the estimate, so a missing reading is taken as expected.
    """

    def __init__(self, problem: Problem, closed: list[int]) -> None:
        self._problem, dt, n = problem, problem.dt, len(problem.model.states)
        self._free = free = [i for i in range(n, problem.size) if i not in closed]
        if not n:
            raise InputError(f"uio: {problem.model.name} has no state to observe. Use ekf.")
        slopes = Slopes(problem, "uio")
        A, C = slopes.at(problem.start, problem.sampled.start_context)
        for name in np.array(problem.names)[free][C[:, free].any(axis=0)]:
            raise InputError(f"uio: a sensor reads {name} directly, and unknowns may only drive the states. Use ekf.")
        A, D, C, sensor_scale = A[:n, :n], A[:n, free], C[:, :n], slopes.sensor_scale
        self.design = design = self._decouple(A, D, C, sensor_scale)
        self._forcing = _tangent(slopes.rate, problem, closed)
        self._sensor_offset = _tangent(problem.measure, problem, closed)
        self._A, self._C = A, sensor_scale[:, None] * C

        self._free_motion, held, _ = _responses(design.P @ A * dt)
        self._forced_motion = held * dt @ design.P
        _, held, ramp = _responses(design.N * dt)
        self._held_gain = held * dt @ design.K / sensor_scale
        # d is what explains the sensors' mean rate over the sample, with the states at their mean over it.
        self._explained = design.recover @ C
        jump = np.zeros((problem.size, len(C)))
        jump[:n] = ramp * dt @ design.K - held @ design.E
        jump[free] = design.recover / dt - self._explained @ A @ jump[:n] / 2
        self.jump = ca.DM(problem.scale[:, None] * jump / sensor_scale)

    def _decouple(self, A: np.ndarray, D: np.ndarray, C: np.ndarray, sensor_scale: np.ndarray) -> Decoupling:
        problem, n = self._problem, len(A)
        process = np.array([noise.moments()[1] for noise in problem.process_noise[:n]]) / problem.scale[:n] ** 2
        # The Riccati equation has no stable solution for an integrator that no noise drives.
        process[process == 0] = PROCESS_STD**2
        sensor = np.array([noise.moments()[1] for noise in problem.sensors.values()]) / sensor_scale**2
        unknowns = [problem.names[i] for i in self._free]
        return decouple(A, D, C, process / problem.dt, sensor * problem.dt, problem.names[:n], unknowns)

    def sensor_offset(self, x: Any, context: Any) -> Any:
        """All of a reading that is not the states' deviation from their start."""
        return self._sensor_offset(x, context) + self._problem.sensor_moments(context)[0]

    def advance(self, x: Any, reading: Any, context: Any) -> tuple[Any, Any]:
        problem, n = self._problem, len(self._A)
        start, scale = ca.DM(problem.start), ca.DM(problem.scale)
        midway = ca.vertcat(context[:-1, 0], context[-1] + problem.dt / 2)
        forcing = ((self._forcing(x, midway) + problem.process_moments(context)[0] / problem.dt) / scale)[:n]
        before = ((x - start) / scale)[:n]
        expected = self._free_motion @ before + self._forced_motion @ forcing
        residual = reading - ca.DM(self._C) @ before
        after = expected + ca.DM(self._held_gain) @ residual
        unknown = ca.DM(-self._explained) @ (self._A @ (before + after) / 2 + forcing)
        moved = [*range(n), *self._free]
        x = overlay(x, moved, start[moved] + scale[moved] * ca.vertcat(after, unknown))
        return x, ca.DM(self._C) @ expected + residual

    def plausible(self, x: Any) -> Any:
        """The unknowns come from the readings' slope, so noise alone takes them past their bounds. That is no fault."""
        problem = self._problem
        return overlay(x, self._free, [clip(x[i], problem.lower[i], problem.upper[i]) for i in self._free])


def _responses(M: np.ndarray) -> list[np.ndarray]:
    """What der(x) = M x + v makes in unit time of x(0), of a constant v, and of a v that rises evenly from 0."""
    from scipy.linalg import expm

    n = len(M)
    blocks = np.kron(np.eye(3, k=1), np.eye(n))
    blocks[:n, :n] = M
    return np.hsplit(expm(blocks)[:n], 3)


def _tangent(function: ca.Function, problem: Problem, closed: list[int]) -> ca.Function:
    """A function at the start values, to first order in the known inputs and the closed unknowns. Time stays exact."""
    x, context = symbols_like(function)
    x0, c0 = problem.start, problem.sampled.start_context
    slope = ca.jacobian(function(x, context), ca.vertcat(x, context), {"allow_reverse": False})
    known = [*closed, *range(x0.size, x0.size + c0.size - 1)]
    at_start = ca.Function("slope", [x, context], [slope[:, known]])(x0, c0)
    if not at_start.is_regular():
        raise InputError(f"uio: {problem.model.name} has no finite derivatives at its start values. Use ukf.")
    value = function(x0, ca.vertcat(c0[:-1], context[-1]) if problem.model.depends_on_time else c0)
    deviation = (ca.vertcat(x, context) - np.concatenate([x0, c0]))[known, 0]
    return ca.Function("tangent", [x, context], [value + at_start @ deviation])
