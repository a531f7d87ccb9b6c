"""Observers are designed in continuous time. Here are the slopes that they need, and their sampled form."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import Problem
from pyest.models.equations import Equations
from pyest.models.sampled import symbols_like

NEGLIGIBLE = 1e-9  # relative to the largest entry of a scaled matrix
_ROUNDING = 1e-14
_SHARE_WORTH_NAMING = 0.1


class Slopes:
    """The model's Jacobians, with each state over its scale and each sensor over its own. Time stays in seconds."""

    def __init__(self, problem: Problem, method: str) -> None:
        self._where = f"{method}: {problem.model.name}"
        self.equations = Equations(problem.model)
        self.sensor_scale = np.array([problem.model[name].scale for name in problem.sensors], dtype=float)
        self.rate = self.equations.function("rate", self.equations.rate)
        self.dynamics = _scaled(self.rate, problem.scale, problem.scale)  # (x, context) -> A
        self.sensors = _scaled(problem.measure, self.sensor_scale, problem.scale)  # (x, context) -> C

    def at(self, x: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        A, C = self.dynamics(x, context).full(), self.sensors(x, context).full()
        if not (np.isfinite(A).all() and np.isfinite(C).all()):
            raise InputError(f"{self._where} has no finite derivatives where the gain is designed. Use ukf.")
        return A, C


def _scaled(function: ca.Function, rows: np.ndarray, columns: np.ndarray) -> ca.Function:
    x, context = symbols_like(function)
    slope = ca.jacobian(function(x, context), x, {"allow_reverse": False})
    return ca.Function("slope", [x, context], [slope * ca.DM(np.outer(1 / rows, columns))])


def correction(A: Any, C: Any, gain: Any, innovation: Any, elapsed: Any) -> Any:
    """What der(x) = f(x) + gain (y - h(x)) adds to the model's own prediction over the time since the last reading.

    The difference obeys der(d) = (A - gain C) d + gain * innovation. One backward Euler step of that is stable
    however high the gain, and is zero where the prediction is right.
    """
    return ca.solve(ca.DM.eye(A.shape[0]) - elapsed * (A - gain @ C), elapsed * gain @ innovation)


def sampled_error(A: np.ndarray, C: np.ndarray, gain: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that carries a linear plant's error from one sample to the next, and the gain of `correction`."""
    from scipy.linalg import expm

    identity = np.eye(len(A))
    sampled_gain = np.linalg.solve(identity - dt * (A - gain @ C), dt * gain)
    return (identity - sampled_gain @ C) @ expm(A * dt), sampled_gain


def grows(transition: np.ndarray) -> bool:
    return not np.isfinite(transition).all() or np.abs(np.linalg.eigvals(transition)).max() > 1 + NEGLIGIBLE


def hidden_mode(A: np.ndarray, C: np.ndarray, names: list[str]) -> str | None:
    """In words, a mode that neither dies away nor shows in the sensors; None if (A, C) is detectable.

    This is the rank test of Popov, Belevitch and Hautus, at every eigenvalue that is not stable.
    """
    # Each row counts against its own size, or in a stiff model the slow states would pass for integrators.
    sizes = np.abs(np.vstack([A, C])).max(axis=1, keepdims=True) + np.finfo(float).tiny
    # A repeated eigenvalue at zero is found only to a root of the rounding error, so zero is tried as it is.
    for pole in [0.0, *np.linalg.eigvals(A)]:
        if pole.real >= -_ROUNDING * np.abs(A).max():
            shifted = (A - pole * np.eye(len(A))) / (sizes[: len(A)] + abs(pole))
            _, strengths, directions = np.linalg.svd(np.vstack([shifted, C / sizes[len(A) :]]))
            if strengths[-1] <= NEGLIGIBLE:
                shares = np.abs(directions[-1]) / np.abs(directions[-1]).max()
                involved = " and ".join(n for n, s in zip(names, shares, strict=True) if s > _SHARE_WORTH_NAMING)
                return f"a mode of {involved}, with a pole at {pole.real:.3g} 1/s, is hidden from the sensors"
    return None
