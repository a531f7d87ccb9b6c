"""A monitor for one of our estimators, and the screen that keeps a sick sensor's readings from it."""

import json
from collections import deque
from collections.abc import Mapping, Sequence
from functools import cache

import casadi as ca
import numpy as np

from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.protocol import Reading
from pyest.health.diagnosis import Linearised
from pyest.health.monitor import SensorMonitor
from pyest.kernel import Kernel

_MOST_SIGNATURES = 600  # sensors times candidates, beyond which a diagnosis takes too much memory


def monitor_of(
    driver: MethodDriver, steps: Mapping[str, float] | None = None, overlaps: Mapping[str, float] | None = None
) -> SensorMonitor:
    """On the estimator's sensors, in its own names and units. See `SensorMonitor`."""
    problem, count = driver.problem, len(driver.sensors)
    size = problem.size

    @cache
    def slopes() -> tuple[Kernel, Kernel]:
        x, context = ca.MX.sym("x", size), ca.MX.sym("context", driver.context.size)
        results = problem.sampled.linearised(x, context)[2], problem.measure_linearised(x, context)[1]
        noise = ca.Function("noise", [context], [ca.densify(ca.MX(problem.process_moments(context)[1]))])
        return Kernel(ca.Function("slopes", [x, context], [ca.densify(each) for each in results])), Kernel(noise)

    def linearise(point: Mapping[str, float]) -> Linearised | None:
        if problem.model.is_large or count * (count + size) > _MOST_SIGNATURES:
            return None
        model, noise = slopes()
        now = zip((*problem.names, *driver.inputs), (*driver.belief[:size], *driver.context), strict=False)
        values = [point[name] if np.isfinite(point.get(name, np.nan)) else value for name, value in now]
        x, context = np.split(np.array([*values, driver.time]), [size])
        found = [*model(x, context), *noise(context)]
        if not all(np.isfinite(each).all() for each in found):
            return None
        A, H, Q = (each.reshape(size, -1).T.copy() for each in found)
        R = driver.noise.covariance(driver.noise.moments_at(driver.time)[1])
        return Linearised(A, H, Q, R, problem.first_covariance, driver.dt, len(problem.model.unknown))

    noises = np.sqrt(driver.noise.moments_at(0.0)[1])
    return SensorMonitor(driver.sensors, noises, steps=steps, overlaps=overlaps, linearise=linearise, gate=driver.gate)


class Screen:
    """Shows each reading to the monitor before the estimator gets it, and withholds those of a sick sensor."""

    def __init__(self, driver: MethodDriver, monitor: SensorMonitor, *, withholds: bool = True) -> None:
        """Without `withholds` it only watches."""
        self._driver, self.monitor, self._withholds = driver, monitor, withholds
        self._expected: deque[tuple[float, np.ndarray]] = deque(maxlen=2 * driver.depth + 1)  # for late readings

    def install(self) -> None:
        self._driver.screen, self._driver.is_plain = self, False

    def __call__(self, y: np.ndarray, late: Sequence[Reading]) -> tuple[np.ndarray, Sequence[Reading]]:
        driver, monitor, kept = self._driver, self.monitor, []
        self._expected.append((driver.time, driver.expected(y)))
        monitor.update(driver.time, y, *self._expected[-1][1])
        y = np.where(self._withholds and monitor.withhold(), np.nan, y)
        for reading in late:
            own = np.array([name == reading.sensor for name in driver.sensors])
            _, (expected, deviations) = min(self._expected, key=lambda each: abs(each[0] - reading.taken))
            value = np.where(own, reading.value, np.nan)
            monitor.update(driver.time, value, value - driver.noise.wrapped(value - expected), deviations)
            if not (self._withholds and monitor.withhold()[own].any()):
                kept.append(reading)
        return y, kept

    def reset(self) -> None:
        self.monitor.reset()
        self._expected.clear()

    def save_state(self) -> str:
        expected = [(time, each.tolist()) for time, each in self._expected]
        return json.dumps({**self.monitor.save_state(), "expected": expected})

    def load_state(self, state: str) -> None:
        saved = json.loads(state)
        expected = [(float(time), np.array(each, dtype=float).reshape(2, -1)) for time, each in saved["expected"]]
        self.monitor.load_state(saved)
        self._expected = deque(expected, self._expected.maxlen)
