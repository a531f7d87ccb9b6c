"""Maximising a Gaussian likelihood within bounds, by Fisher's scoring with Levenberg and Marquardt's damping."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_MOST_ITERATIONS = 150
_NO_GAIN = 0.003  # in the deviance, which a move of one standard error changes by 1
_MOST_DAMPING = 1e8

# A point -> the errors and their variances
Errors = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Likelihood:
    """Independent Gaussian errors, and a Gaussian prior about 0 on each coordinate: `pull` is 1 over its deviation.

    concentrated: the variances are already the best for the errors, so their slopes say nothing more.
    """

    errors: Errors
    lower: np.ndarray
    upper: np.ndarray
    pull: np.ndarray
    step: float  # of finite differences
    concentrated: bool

    def deviance(self, point: np.ndarray) -> float:
        """Minus twice the logarithm of the posterior, but for a constant. Infinite where the model fails."""
        with np.errstate(all="ignore"):
            errors, variances = self.errors(point)
            value = np.sum(errors**2 / variances + np.log(variances)) + np.sum((self.pull * point) ** 2)
        return float(value) if np.isfinite(value) else np.inf

    def expansion(self, point: np.ndarray, *, central: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """J and r, such that J'J is the data's information and J'r is half the slope of their deviance."""
        errors, variances = self.errors(point)
        rows = len(errors) * (1 if self.concentrated else 2)
        table = np.empty((rows, len(point) + 1), order="F")
        table[:, -1] = np.append(errors / np.sqrt(variances), (1 - errors**2 / variances) / np.sqrt(2))[:rows]
        for i, (value, low, high) in enumerate(zip(point, self.lower, self.upper, strict=True)):
            step = self.step * max(1, abs(value))
            ahead = value + step if value + step <= high else value - step
            behind = value - step if central and low <= value - step < ahead else value
            with np.errstate(all="ignore"):
                e1, v1 = self.errors(_with(point, i, ahead))
                e0, v0 = (errors, variances) if behind == value else self.errors(_with(point, i, behind))
                change = (e1 - e0) / np.sqrt(variances)
                if not self.concentrated:
                    change = np.append(change, np.log(v1 / v0) / np.sqrt(2))
            table[:, i] = np.nan_to_num(change / (ahead - behind), posinf=0, neginf=0)
        triangle = np.asarray(np.linalg.qr(table, mode="r"))
        return triangle[:, :-1], triangle[:, -1]

    def maximise(self, point: np.ndarray) -> tuple[np.ndarray, bool]:
        """The best point that can be reached from this one, and whether the search came to rest."""
        from scipy.optimize import lsq_linear

        best, damping = self.deviance(point), 1e-3
        for _ in range(_MOST_ITERATIONS if point.size else 0):
            J, r = self.expansion(point)
            J, r = np.vstack([J, np.diag(self.pull)]), np.append(r, self.pull * point)
            size = np.linalg.norm(J, axis=0)
            size = np.maximum(size, 1e-6 * size.max() or 1.0)
            limits = (self.lower - point) * size, (self.upper - point) * size
            while True:
                damped = np.vstack([J / size, np.sqrt(damping) * np.eye(len(point))])
                move = lsq_linear(damped, np.append(-r, np.zeros(len(point))), limits, method="bvls").x / size
                trial = np.clip(point + move, self.lower, self.upper)
                gain = best - self.deviance(trial)
                if gain > 0:
                    break
                damping *= 10
                if damping > _MOST_DAMPING:
                    return point, True
            promised = r @ r - np.sum((r + J @ move) ** 2)
            is_free = damping <= 1e-6 or gain < 0.5 * promised
            point, best, damping = trial, best - gain, max(damping * (0.1 if gain > 0.5 * promised else 2), 1e-10)
            if gain < _NO_GAIN and is_free:
                return point, True
        return point, not point.size


def _with(point: np.ndarray, index: int, value: float) -> np.ndarray:
    moved = point.copy()
    moved[index] = value
    return moved
