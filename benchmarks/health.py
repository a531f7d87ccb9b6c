"""The sensor monitor on seeded runs of 1,000 samples: its false alarms, its delays, and whom it blames."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

import pyest
from benchmarks.figures import Figure
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.samples import Samples
from pyest.health import SensorFault, SensorMonitor, monitor_of

SAMPLES, ONSET, NOISE = 1000, 400, 0.05
_HEALTHY_RUNS, _FAULTY_RUNS = 200, 20

Fault = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # on the readings from the onset on

FAULTS: dict[str, Fault] = {
    "frozen": lambda y, _: np.full_like(y, y[0]),
    "jump of 10 deviations": lambda y, _: y + 10 * NOISE,
    "jump of 5 deviations": lambda y, _: y + 5 * NOISE,
    "drift of 0.02 deviations a sample": lambda y, _: y + 0.02 * NOISE * np.arange(len(y)),
    "noisy, 5 times": lambda y, rng: y + rng.normal(0, NOISE * 24**0.5, len(y)),
    "noisy, 2 times": lambda y, rng: y + rng.normal(0, NOISE * 3**0.5, len(y)),
}


@dataclass(frozen=True)
class Case:
    """Lags of 10 samples in a row, with a sensor on each of `measured`, and a Kalman filter that knows them."""

    measured: tuple[int, ...]
    process: float = 0.01
    step: float = 0.0

    @cached_property
    def filter(self) -> pyest.ExtendedKalmanFilter:
        x = [ca.SX.sym(name) for name in ("u", *(f"x{k}" for k in range(max(self.measured) + 1)))]
        rates = {f"x{k}": (x[k] - x[k + 1]) / 10 for k in range(len(x) - 1)}
        outputs = {f"y{i}": x[k + 1] for i, k in enumerate(self.measured)}
        return pyest.ExtendedKalmanFilter(
            pyest.Model.from_expressions(rates, inputs=["u"], outputs=outputs),
            dt=1,
            sensors=dict.fromkeys(outputs, pyest.Gaussian((NOISE**2 + self.step**2 / 12) ** 0.5)),
            process_noise=dict.fromkeys(rates, pyest.Gaussian(self.process)),
        )

    @cached_property
    def monitor(self) -> SensorMonitor:
        return monitor_of(driver_of(self.filter), dict.fromkeys(self.filter.sensors, self.step))

    def log(self, seed: int, fault: Fault | None = None, sensor: int = 0) -> Samples:
        rng, size = np.random.default_rng(seed), max(self.measured) + 1
        u = 1 + 0.5 * np.sin(np.arange(SAMPLES) / 50)
        A = self.filter.model.discretise(1).linearised(np.zeros(size), [0, 0])[2].full()
        x = np.zeros((SAMPLES, size))
        for k, kick in enumerate(rng.normal(0, self.process, (SAMPLES - 1, size))):
            x[k + 1] = u[k] + A @ (x[k] - u[k]) + kick
        y = x[:, self.measured] + rng.normal(0, NOISE, (SAMPLES, len(self.measured)))
        if fault:
            y[ONSET:, sensor] = fault(y[ONSET:, sensor], rng)
        return Samples(np.round(y / self.step) * self.step if self.step else y, u[:, None])

    def faults(self, samples: Samples) -> list[SensorFault]:
        driver = driver_of(self.filter)
        driver.reset()
        self.monitor.reset()
        track = driver.run(samples, ["x0"], driver.sensors)
        self.monitor.run(track.times, track.readings, track.predictions, track.prediction_deviations)
        self.monitor.finish()
        return self.monitor.faults


CASES = {"one sensor": Case((0,)), "three sensors": Case((0, 1, 2))}


def figures() -> Iterator[Figure]:
    coarse = {"one sensor, in steps of 4 deviations": Case((0,), step=4 * NOISE)}
    for label, case in (CASES | coarse).items():
        alarms = np.mean([bool(case.faults(case.log(seed))) for seed in range(_HEALTHY_RUNS)])
        yield Figure(f"{label}: healthy runs with a fault", 100 * float(alarms), "%", at_most=5)
    for label, case in CASES.items():
        for name, fault in FAULTS.items():
            sick = [seed % len(case.measured) for seed in range(_FAULTY_RUNS)]
            found = [case.faults(case.log(seed, fault, sensor)) for seed, sensor in enumerate(sick)]
            delays = [faults[0].detected - ONSET if faults else np.inf for faults in found]
            right = [
                [(each.sensor, name.startswith(each.kind)) for each in faults] == [(f"y{sensor}", True)]
                for faults, sensor in zip(found, sick, strict=True)
            ]
            yield Figure(f"{label}, {name}: median delay", float(np.median(delays)), "samples")
            yield Figure("    one fault, of the right sensor and kind", 100 * float(np.mean(right)), "%")
    yield Figure("the monitor alone, on a million readings", _seconds_on_a_long_log(), "s")


def _seconds_on_a_long_log() -> float:
    y, monitor = np.random.default_rng(0).standard_normal((10**6, 1)), SensorMonitor(["y"], [1.0])
    began = time.process_time()
    monitor.run(np.arange(len(y)), y, np.zeros_like(y), np.ones_like(y))
    return time.process_time() - began
