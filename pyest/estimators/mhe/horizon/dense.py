"""A horizon estimator's sample in NumPy: for a large model, where BLAS pays, and where there is no C compiler."""

from collections.abc import Iterator

import numpy as np

from pyest.estimators.core.sparse_kalman import corrected, propagated
from pyest.estimators.mhe.horizon.fit import FITTED, NOTHING_NEW, Fit, lower_root
from pyest.ocp.problem import SLACK, Status

_LOOSER = 50  # times, since a large model's integrator is no more precise than that


class DenseFit(Fit):
    """Each part is that of `window.h`, which says why."""

    def read(self) -> bool:
        window, now, seen = self.window, self.window.last, np.isfinite(self.reading)
        window.context[now] = self.now[:-1]
        window.bias[now], window.sensor_variance[now], _, _ = self._moments()
        np.copyto(window.y[now], self.reading, where=seen)
        return bool(seen.any()) or not np.array_equal(window.mean, window.path[now])

    def pose(self) -> None:
        window, ocp, problem, last = self.window, self.ocp, self.problem, self.window.last
        is_current, slack = self.options.moments == "current", SLACK * problem.scale
        ocp.nodes, ocp.point[:, ocp.w] = last + 2, 0
        ocp.drift[0], ocp.root[0] = window.prior_mean, lower_root(self._square(window.prior_covariance))
        for j, x in enumerate(window.path[: last + 1]):
            self._place(j + 1, x, j, last if is_current else j)
            step = max(last - 1, 0) if is_current else j
            ocp.drift[j + 1] = window.drift[step]
            ocp.root[j + 1] = np.sqrt(window.process_variance[step])[:, None] * self.mixing
            ocp.side[j + 1, ocp.x] = np.where(x <= problem.lower + slack, -1, x >= problem.upper - slack)

    def gauge(self) -> None:
        window, ocp, n, last = self.window, self.ocp, self.problem.size, self.window.last
        change, P = self._update(self._square(window.covariance), last + 1)
        self.filtered[:] = np.append(ocp.node.x[last + 1] + change, P)
        self._gauge_by(np.vstack([window.published_covariance[:last, :: n + 1], P.diagonal()]))

    def gauge_anew(self) -> None:
        self._gauge_by(np.array([P.diagonal() for P in self._filter_window()]))

    def accept(self) -> bool:
        window, ocp, last = self.window, self.ocp, self.window.last
        *_, P = self._filter_window()
        if not np.isfinite(P).all():
            return False
        window.path[: last + 1] = self._within_bounds(ocp.node.x[1 : last + 2])
        window.mean[:], window.covariance[:] = window.path[last], P.ravel()
        return True

    def fall_back(self) -> bool:
        window, (mean, covariance) = self.window, np.split(self.filtered, [self.problem.size])
        if not np.isfinite(self.filtered).all():
            return False
        window.mean[:] = window.path[window.last] = self._within_bounds(mean)
        window.covariance[:] = covariance
        return True

    def correct(self) -> int:
        if not self.read():
            return NOTHING_NEW
        self.pose()
        is_finite = self.solver.linearise()
        self.gauge()
        status = self.solver.iterate() if is_finite else Status.NO_VALUE
        return status or (FITTED if self.accept() else Status.NO_VALUE)

    def publish(self) -> None:
        window, now, (_, _, drift, variance) = self.window, self.window.last, self._moments()
        window.published_mean[now], window.published_covariance[now] = window.mean, window.covariance
        window.held[now], window.drift[now] = self.now[:-1], drift + self.jump
        window.process_variance[now] = variance * self.options.window_noise
        window.carried_drift[now] = window.drift[now] + window.offset * np.sqrt(variance)
        window.carried_variance[now] = variance * window.inflation

    def move_on(self, arrive: bool) -> bool:
        window, ocp, now = self.window, self.ocp, self.window.last
        arrive = arrive and window.is_full
        start, spread = window.published_mean[0], self._square(window.published_covariance[0])
        if arrive and self.options.arrival == "free-ekf":
            self._place(1, window.prior_mean, 0, 0)
            self.solver.observe(1)
            change, spread = self._update(self._square(window.prior_covariance), 1)
            start = ocp.node.x[1] + change
        self._place(1, window.mean, now, now)
        ocp.node.dt[1] = self.now[-1]
        if arrive:
            self._place(2, start, 0, 0)
        self.solver.advance(1 + arrive)
        self.solver.c.error = ocp.advanced[1, -1]
        if arrive:
            window.prior_mean[:], window.prior_covariance[:] = self._carry(spread, 2, 0)
        mean, window.covariance[:] = self._carry(self._square(window.covariance), 1, now)
        window.move_on()
        if self.problem.sampled.is_variable:
            window.context[window.last] = np.append(self.now[:-2], self.now[-2:].sum())
        window.path[window.last], window.mean[:] = mean, self._within_bounds(mean)
        return bool(np.isfinite(window.beliefs).all() and np.isfinite(mean).all())

    def _gauge_by(self, variances: np.ndarray) -> None:
        ocp, scale, deviation = self.ocp, self.problem.scale, np.sqrt(np.abs(variances))
        nodes = slice(1, len(variances) + 1)
        tolerance = 1e-3 * deviation + 1e-7 * np.abs(ocp.node.x[nodes]) + 2 * SLACK * scale
        ocp.tolerance[nodes, ocp.x] = tolerance * (_LOOSER if self.problem.model.is_large else 1)
        ocp.stiffness[nodes, ocp.x] = 3e5 / np.fmax(deviation, 1e-6 * scale)

    def _filter_window(self) -> Iterator[np.ndarray]:
        yield (P := self._update(self._square(self.window.prior_covariance), 1)[1])
        for k in range(1, self.window.last + 1):
            deviation = np.linalg.norm(self.ocp.root[k], axis=1) / self.ocp.stiffness[k, self.ocp.w]
            yield (P := self._update(self._propagate(P, k, deviation), k + 1)[1])

    def _moments(self) -> list[np.ndarray]:
        m = len(self.reading)
        noise = self.moments(self.now).full().ravel() if self.has_moments else self.noise
        return np.split(noise, [m, 2 * m, 2 * m + self.problem.size])

    def _place(self, k: int, x: np.ndarray, j: int, moments: int) -> None:
        window, ocp, node, last = self.window, self.ocp, self.ocp.node, self.window.last
        node.x[k], node.context[k] = np.clip(x, ocp.floor[k, ocp.x], ocp.ceiling[k, ocp.x]), window.held[j]
        if self.problem.sampled.is_variable and j < last:
            node.dt[k] = max((window.held if j + 1 < last else window.context)[j + 1, -1] - window.held[j, -1], 0)
        own = window.context[j], window.y[j], window.bias[moments], window.sensor_variance[moments]
        node.own[k] = np.concatenate(own)

    def _update(self, P: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        ocp, outputs = self.ocp, self.ocp.observed[k]
        if not len(outputs):
            return np.zeros(len(P)), P
        innovation = ocp.low[k, ocp.outputs] - outputs[:, -1]
        return corrected(P, outputs[:, :-1], innovation, np.diag(ocp.stiffness[k, ocp.outputs] ** -2.0))

    def _propagate(self, P: np.ndarray, k: int, deviation: np.ndarray) -> np.ndarray:
        return propagated(self.ocp.transitions[k, :, :-1], P, np.outer(deviation, deviation) * self.correlation)

    def _carry(self, P: np.ndarray, k: int, j: int) -> tuple[np.ndarray, np.ndarray]:
        mean = self.ocp.transitions[k, :, -1] + self.window.carried_drift[j]
        return mean, self._propagate(P, k, np.sqrt(self.window.carried_variance[j])).ravel()

    def _square(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(self.problem.size, -1)

    def _within_bounds(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.problem.lower, self.problem.upper)
