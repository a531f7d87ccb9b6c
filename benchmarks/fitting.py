"""`fit` against SciPy's least squares around solve_ivp, how it grows with the rows, and its intervals' coverage."""

import tracemalloc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from time import process_time
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from benchmarks.figures import Figure
from benchmarks.turns import least_in_turns
from pyest import Model, Variable
from pyest.fitting.coordinates import Free
from pyest.fitting.fit import Fitter
from pyest.fitting.outcome import Fit
from pyest.fitting.records import Recorded

FITS_A_MODEL = 70
_HOLD = 20  # rows between changes of the input


@dataclass(frozen=True)
class Rig:
    """`rates(x, u, p)` works on numbers and on symbols. The last state is read once a second, and kicked if noisy."""

    name: str
    rates: Callable[[Any, Any, Any], list[Any]]
    truth: Mapping[str, float]
    first: list[float]
    sensor: float
    process: float
    rows: int
    off: float = 3.0  # the factor by which a first guess may miss

    def log(self, seed: int, rows: int | None = None) -> Recorded:
        """By classical Runge-Kutta steps of a quarter of a second, apart from the code under test."""
        rng, rows, p = np.random.default_rng(seed), rows or self.rows, list(self.truth.values())
        inputs, states = np.repeat(rng.uniform(0.3, 2, rows // _HOLD), _HOLD), [np.array(self.first)]
        for u in inputs[:-1]:
            x = states[-1]
            for _ in range(4):
                slopes = [np.array(self.rates(x, u, p))]
                for share in (0.125, 0.125, 0.25):
                    slopes.append(np.array(self.rates(x + share * slopes[-1], u, p)))
                x = x + np.array([1, 2, 2, 1]) @ slopes / 24
            x[-1] += self.process * rng.standard_normal()
            states.append(x)
        return Recorded(
            np.arange(rows, dtype=float), {"u": inputs}, {"y": rng.normal(np.array(states)[:, -1], self.sensor)}
        )

    def fit(self, log: Recorded, guess: np.ndarray, **options: Any) -> Fit:
        names = [*(f"x{i}" for i in range(len(self.first) - 1)), "y"]
        x, p = ([ca.SX.sym(name) for name in group] for group in (names, self.truth))
        model = Model.from_expressions(
            dict(zip(names, self.rates(x, ca.SX.sym("u"), p), strict=True)),
            inputs=["u"],
            parameters=list(self.truth),
            variables=[*map(Variable, self.truth, guess), *(Variable(name, 1) for name in names)],
        )
        free = [Free(name, start, start, min=0) for name, start in zip(self.truth, guess, strict=True)]
        free += [Free(name, 1, 1, log=0) for name in names]
        options = {"noisy": names, **options}
        return Fitter(model, [log], free, sample=1, sensors={"y": 0.1}, **options).fit()


TANKS = Rig(
    "two tanks",
    lambda x, u, p: [p[0] * u - p[1] * x[0] ** 0.5, p[1] * x[0] ** 0.5 - p[2] * x[1] ** 0.5],
    {"pump": 0.08, "upper": 0.07, "lower": 0.1},
    [1.5, 0.8],
    sensor=0.02,
    process=0,
    rows=300,
    off=1.25,  # One start from further off may end at another optimum, which says nothing of the intervals.
)
RIGS = (
    TANKS,
    Rig(
        "a lag that drifts", lambda x, u, p: [(p[0] * u - x[0]) / p[1]], {"gain": 2, "lag": 10}, [0.7], 0.05, 0.03, 300
    ),
    Rig(
        "Monod's law, barely saturated",
        lambda x, u, p: [0.1 * (u - x[0]) - p[0] * x[0] / (p[1] + x[0])],
        {"most": 0.15, "half": 1.5},
        [0.5],
        sensor=0.05,
        process=0,
        rows=100,
    ),
)


def by_scipy(rig: Rig, log: Recorded, guess: np.ndarray) -> np.ndarray:
    """One call of LSODA for each stretch of constant input, which is faster here than RK45 or DOP853."""
    count = len(guess)

    def errors(point: np.ndarray) -> np.ndarray:
        p, x, readings = np.exp(point[:count]).tolist(), point[count:], []
        for u in log.inputs["u"][::_HOLD].tolist():
            times = np.arange(_HOLD + 1.0)
            path = solve_ivp(
                lambda _, x, u=u: rig.rates(x, u, p), (0, _HOLD), x, "LSODA", times, rtol=1e-6, atol=1e-9
            ).y
            x = path[:, -1]
            readings.append(path[-1, :-1])
        return np.concatenate(readings) - log.readings["y"]

    return np.exp(least_squares(errors, np.append(np.log(guess), np.ones(len(rig.first)))).x[:count])


def _seconds(work: Callable[[], object]) -> float:
    began = process_time()
    work()
    return process_time() - began


def speed() -> Iterator[Figure]:
    log, guess = TANKS.log(0, 2000), np.array([0.16, 0.04, 0.15])
    ours = np.array([each.value for each in TANKS.fit(log, guess, starts=1).fitted[:3]])
    yield Figure(
        "one start, 2,000 rows: largest difference from SciPy's values",
        100 * np.abs(ours / by_scipy(TANKS, log, guess) - 1).max(),
        "%",
        at_most=0.1,
    )
    works = [
        lambda: by_scipy(TANKS, log, guess),
        lambda: TANKS.fit(log, guess, starts=1, noisy=()),
        lambda: TANKS.fit(log, guess, starts=1),
        lambda: TANKS.fit(log, guess),
    ]
    scipy, alike, one, whole = least_in_turns(_seconds, works, 3)
    yield Figure("least_squares around solve_ivp", scipy, "s")
    yield Figure("one start, with intervals and profiles: times as fast", scipy / alike)
    yield Figure("the same, with the search for process noise: times as fast", scipy / one, at_least=10)
    yield Figure("the whole fit, from 12 starts: times as fast", scipy / whole)

    costs = []
    for log in (TANKS.log(0, rows) for rows in (10_000, 40_000)):
        seconds = _seconds(lambda log=log: TANKS.fit(log, guess, starts=1))  # type: ignore[misc]
        tracemalloc.start()
        TANKS.fit(log, guess, starts=1)
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    for what, ratio in zip(("time", "memory"), np.divide(costs[1], costs[0]), strict=True):
        yield Figure(f"40,000 rows over 10,000: {what}", ratio, at_most=5)


def coverage() -> Iterator[Figure]:
    """Each fit has its own log, and one start. One model's share is good to about 3%, so the bar is on all."""
    pooled: list[bool] = []
    for rig in RIGS:
        truth, held, profiled = np.array(list(rig.truth.values())), [], []
        for seed in range(FITS_A_MODEL):
            guess = truth * rig.off ** np.random.default_rng([seed, 1]).uniform(-1, 1, len(truth))
            for each, true in zip(rig.fit(rig.log(seed), guess, starts=1).fitted, truth, strict=False):
                held.append(each.low <= true <= each.high)
                profiled.append(each.is_profiled)
        yield Figure(f"{rig.name}: 95% intervals that hold the truth", 100 * float(np.mean(held)), "%")
        yield Figure(f"{rig.name}: intervals set by the profile", 100 * float(np.mean(profiled)), "%")
        pooled += held
    what = f"all {FITS_A_MODEL * len(RIGS)} fits: 95% intervals that hold the truth"
    yield Figure(what, 100 * float(np.mean(pooled)), "%", at_least=90, at_most=98)


def figures() -> Iterator[Figure]:
    yield from speed()
    yield from coverage()
