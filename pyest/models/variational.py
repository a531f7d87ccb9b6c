"""The transition matrix of a stiff model, from its Jacobian along the path.

Derivatives through the integrator cost as much as one more integration for each state, at each of its many small steps.
Here the variational equation takes a few steps of its own, by Alexander's L-stable method of third order.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.newton import solve_linear
from pyest.models.structure import scales_of, starts_of

_STEP_COUNTS = (3, 4, 6, 8, 12, 16, 24, 32)
_TOLERANCE = 2e-3  # relative to the norm of the exact matrix

_GAMMA = 0.435866521508459
_SHARES = (_GAMMA, (1 + _GAMMA) / 2, 1.0)
_WEIGHTS = ((1 - _GAMMA) / 2, -(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4)


class Variational:
    """`shares` are the parts of a step at which it needs the path. There are none if it would need too many."""

    def __init__(self, equations: Equations, dt: float) -> None:
        self._equations, self._size = equations, equations.x.numel()
        self._scale = ca.DM(scales_of(equations.model.estimated + equations.solved))
        rows = ca.vertcat(equations.rate / self._scale[: self._size], equations.residual)
        self._jacobian = ca.jacobian(rows, ca.vertcat(equations.x, equations.z)) @ ca.diag(self._scale)
        self._steps = self._steps_needed(dt)
        self.shares = [(k + share) / self._steps for k in range(self._steps) for share in _SHARES]

    def transition(self, states: ca.MX, algebraics: ca.MX, context: ca.MX, dt: Any) -> ca.MX:
        """From x and z, with a column for each of the shares of a step of `dt`."""
        stage, scale = self._stage(), self._scale[: self._size]

        def solved(k: int, right: Any) -> ca.MX:
            now = ca.vertcat(context[:-1, 0], context[-1] + self.shares[k] * dt)
            return stage(states[:, k], algebraics[:, k], now, _GAMMA * dt / self._steps, right)

        return _stepped(ca.densify(ca.DM.eye(self._size)), self._steps, solved) * (scale @ (1 / scale).T)

    def _stage(self) -> ca.Function:
        """(x, z, context, h, right) -> the states' rows of the solution of (M - h J) Y = M right."""
        equations, size, h = self._equations, self._size, ca.SX.sym("h")
        mass = ca.diagcat(ca.SX.eye(size), ca.SX(equations.z.numel(), equations.z.numel()))
        matrix = mass - h * self._jacobian
        row_weight = ca.densify(1 / ca.sum2(ca.fabs(matrix)))
        arguments = [equations.x, equations.z, equations.context, h]
        balanced = ca.Function("balanced", arguments, [ca.diag(row_weight) @ matrix, row_weight[:size]], {"cse": True})
        given, right = balanced.mx_in(), ca.MX.sym("right", size, size)
        left, weight = balanced(*given)
        padded = ca.vertcat(right * ca.repmat(weight, 1, size), ca.MX.zeros(equations.z.numel(), size))
        return ca.Function("stage", [*given, right], [solve_linear(left, padded)[:size, :]], {"never_inline": True})

    def _steps_needed(self, dt: float) -> int:
        """At the model's start values."""
        from scipy.linalg import expm

        equations, model, n = self._equations, self._equations.model, self._size
        start = starts_of(model.estimated), starts_of(equations.solved), np.append(starts_of(model.known_inputs), 0)
        J = ca.Function("slopes", [equations.x, equations.z, equations.context], [self._jacobian])(*start).full()
        with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"):
            rates = dt * (J[:n, :n] - J[:n, n:] @ np.linalg.solve(J[n:, n:], J[n:, :n]))
            exact = expm(rates)
            for steps in _STEP_COUNTS:
                if np.linalg.norm(_frozen(rates, steps) - exact, np.inf) <= _TOLERANCE * np.linalg.norm(exact, np.inf):
                    return steps
        return 0


def _stepped(A: Any, steps: int, solved: Callable[[int, Any], Any]) -> Any:
    """`solved(k, right)` is Y in Y - gamma h J Y = right, with the Jacobian of stage k. On symbols or numbers."""
    a21, b1, b2 = (weight / _GAMMA for weight in _WEIGHTS)
    for k in range(0, 3 * steps, 3):
        first = solved(k, A) - A
        right = A + a21 * first
        A = solved(k + 2, A + b1 * first + b2 * (solved(k + 1, right) - right))
    return A


def _frozen(rates: np.ndarray, steps: int) -> np.ndarray:
    """What the steps make of the exponential of a constant matrix."""
    identity = np.eye(len(rates))
    inverse = np.linalg.inv(identity - _GAMMA / steps * rates)
    return np.linalg.matrix_power(_stepped(identity, 1, lambda _, right: inverse @ right), steps)
