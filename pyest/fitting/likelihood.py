"""Maximising a Gaussian likelihood within bounds, by Fisher's scoring with Levenberg and Marquardt's damping."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

_NO_GAIN = 0.003  # in the deviance, which a move of one standard error changes by 1
_MOST_DAMPING = 1e8
_VARIANCE_EFFECT = (1e-8, 1e-5, 1e-2)  # the least, the aim and the most that a variance's finite difference may have

# A point -> the errors and their variances
Errors = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# Coordinates that reach different errors, each with those: one pass gives all their finite differences.
Group = Sequence[tuple[int, np.ndarray | slice]]


@dataclass(frozen=True)
class Optimum:
    point: np.ndarray
    deviance: float
    converged: bool


@dataclass(frozen=True)
class Likelihood:
    """Independent Gaussian errors, and a Gaussian prior about 0 on each coordinate: `pull` is 1 over its deviation.

    reach: how far each coordinate may move in one iteration.
    is_variance: coordinates that are variances, which may be 0 and have no scale that is known beforehand.
    shares: what the logarithm of each variance counts for, since fitted values take some errors away.
    concentrated: the variances are already the best for the errors, so their slopes say nothing more.
    """

    errors: Errors
    lower: np.ndarray
    upper: np.ndarray
    pull: np.ndarray
    reach: np.ndarray
    is_variance: np.ndarray
    groups: Sequence[Group]
    step: float  # of finite differences
    shares: np.ndarray
    concentrated: bool

    def deviance(self, point: np.ndarray) -> float:
        """Minus twice the logarithm of the posterior, but for a constant. Infinite where the model fails."""
        with np.errstate(all="ignore"):
            errors, variances = self.errors(point)
            value = np.sum(errors**2 / variances + self.shares * np.log(variances)) + np.sum((self.pull * point) ** 2)
        return float(value) if np.isfinite(value) else np.inf

    @np.errstate(all="ignore")
    def expansion(
        self, point: np.ndarray, moving: np.ndarray | None = None, *, central: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """J and r, such that J'J is the data's information and J'r is half the slope of their deviance."""
        errors, variances = here = self.errors(point)
        deviations = np.sqrt(variances)
        table = np.zeros((len(point) + 1, 1 if self.concentrated else 2, len(errors)))
        table[-1, 0], table[-1, 1:] = errors / deviations, (self.shares - errors**2 / variances) / np.sqrt(2)
        for whole in self.groups:
            if not (group := [each for each in whole if moving is None or moving[each[0]]]):
                continue
            chosen = [index for index, _ in group]
            step = np.zeros(len(point))
            step[chosen] = self.step * np.maximum(1, np.abs(point[chosen]))
            if self.is_variance[chosen[0]]:
                step[chosen], (e1, v1) = self._variance_step(point, chosen[0], variances)
                back, (e0, v0) = 0 * step, here
            else:
                step[point + step > self.upper] *= -1
                back = step * (central & (step > 0) & (point - step >= self.lower))
                (e1, v1), (e0, v0) = self.errors(point + step), self.errors(point - back) if back.any() else here
            change = np.array([(e1 - e0) / deviations, *([] if self.concentrated else [np.log(v1 / v0) / np.sqrt(2)])])
            change[~np.isfinite(change)] = 0
            for index, rows in group:
                table[index][:, rows] = change[:, rows] / (step[index] + back[index])
        triangle = np.asarray(np.linalg.qr(table.reshape(len(table), -1).T, mode="r"))
        return triangle[:, :-1], triangle[:, -1]

    def maximise(
        self, point: np.ndarray, moving: np.ndarray | None = None, *, iterations: int = 150, enough: float = _NO_GAIN
    ) -> Optimum:
        """The best point that the `moving` coordinates can reach from this one. A gain below `enough` ends it."""
        best, damping = self.deviance(point), 1e-3
        own = np.flatnonzero((self.lower < self.upper) & (True if moving is None else moving))
        if not own.size or best == np.inf:
            return Optimum(point, best, best < np.inf)
        for _ in range(iterations):
            J, r = self.expansion(point, moving)
            J, r = np.vstack([J, np.diag(self.pull)])[:, own], np.append(r, self.pull * point)
            size = np.linalg.norm(J, axis=0)
            size = np.maximum(size, np.where(self.is_variance[own], 1e-30, 1e-3))
            low = np.maximum(self.lower - point, -self.reach)[own] * size
            high = np.minimum(self.upper - point, self.reach)[own] * size
            while True:
                move, trial = _bounded_step(J / size, r, damping, low, high) / size, point.copy()
                trial[own] += move
                trial = np.clip(trial, self.lower, self.upper)
                promised = r @ r - np.sum((r + J @ move) ** 2)
                if (gain := best - self.deviance(trial)) > 0:
                    break
                damping *= 10
                if damping > _MOST_DAMPING or promised < 0.1 * enough:
                    return Optimum(point, best, True)
            is_free = damping <= 1e-6 or gain < 0.5 * promised
            point, best, damping = trial, best - gain, max(damping * (0.1 if gain > 0.5 * promised else 2), 1e-10)
            if gain < enough and is_free:
                return Optimum(point, best, True)
        return Optimum(point, best, False)

    def _variance_step(
        self, point: np.ndarray, index: int, variances: np.ndarray
    ) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
        """A step that has a small but clear effect, and the errors there."""
        least, aim, most = _VARIANCE_EFFECT
        step = 1e-4 * (point[index] or point[self.is_variance].max() or 1e-10)
        for _ in range(4):
            moved, taken = point.copy(), step
            moved[index] += step
            result = self.errors(moved)
            effect = np.abs(result[1] / variances - 1).max()
            if least < effect < most or not np.isfinite(effect):
                break
            step *= np.clip(aim / max(effect, 1e-300), 1e-6, 1e6)
        return taken, result


def _bounded_step(J: np.ndarray, r: np.ndarray, damping: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    size = J.shape[1]
    move = np.linalg.solve(J.T @ J + damping * np.eye(size), -J.T @ r)
    if np.all((low <= move) & (move <= high)):
        return move
    from scipy.optimize import lsq_linear

    damped = np.vstack([J, np.sqrt(damping) * np.eye(size)])
    return lsq_linear(damped, np.append(-r, np.zeros(size)), (low, high), method="bvls").x
