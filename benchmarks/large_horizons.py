"""Horizon methods on a heated rod and on the gasifier in closed loop, and `ags-ekf` on the whole gasifier."""

import time
import tomllib
from collections.abc import Iterator

import casadi as ca
import numpy as np
from threadpoolctl import threadpool_limits

import cosim
import pyest
from benchmarks.figures import Figure
from cosim.locations import SCENARIOS
from pyest.kernel import Kernel

_SAMPLES, _SETTLED, _DT = 14, 4, 20.0  # the last samples are timed, once the estimator's window is full
_HOTTEST = "Twall[2]"


def figures() -> Iterator[Figure]:
    with threadpool_limits(1):
        for cells in (100, 300):
            for method, seconds in _on_a_rod(cells).items():
                yield Figure(f"{method}, a heated rod of {cells} states: a sample", 1e3 * seconds, "ms", at_most=1000)
        yield from _closed_loop()
        yield from _whole_unit()


def _rod(cells: int) -> pyest.Model:
    """Heated at one end. It conducts, and loses heat by convection and radiation."""
    T, heat = [ca.SX.sym(f"T{i}") for i in range(cells)], ca.SX.sym("heat")
    flows = [heat * cells / 100, *(1e-3 * cells**2 * (T[i] - T[i + 1]) for i in range(cells - 1)), 0]
    losses = [2e-3 * (each - 300) + 1e-11 * (each**4 - 300.0**4) for each in T]
    rates = {f"T{i}": flows[i] - flows[i + 1] - losses[i] for i in range(cells)}
    variables = [pyest.Variable(name, 300, min=0, nominal=100) for name in rates]
    variables.append(pyest.Variable("heat", min=0, max=100, nominal=10))
    return pyest.Model.from_expressions(rates, inputs=["heat"], variables=variables)


def _on_a_rod(cells: int) -> dict[str, float]:
    """With the default horizons, on the way to a set-point 50 K up."""
    model, sensors, rng = _rod(cells), {f"T{i}": i for i in (cells // 2, cells - 1)}, np.random.default_rng(0)
    noise = {"dt": _DT, "sensors": dict.fromkeys(sensors, pyest.Gaussian(0.1))}
    ekf, mhe = pyest.ExtendedKalmanFilter(model, **noise), pyest.MovingHorizonEstimator(model, **noise)
    task = {"track": {f"T{cells // 4}": pyest.Track(350, 1)}, "move": {"heat": pyest.Move(weight=0.1)}}
    nmpc = pyest.NonlinearMPC(model, dt=_DT, limits={"T0": pyest.Limit(max=400)}, **task)
    advance, x, seconds = Kernel(model.discretise(_DT).advance), np.full(cells, 300.0), []
    for _ in range(_SAMPLES):
        y, clock = {name: rng.normal(x[i], 0.1) for name, i in sensors.items()}, [time.process_time()]
        estimate = ekf.correct(y)
        clock.append(time.process_time())
        u = nmpc.act(estimate)
        clock.append(time.process_time())
        ekf.predict(u)
        clock.append(time.process_time())
        mhe.correct(y)
        mhe.predict(u)
        seconds.append(np.diff([*clock, time.process_time()]))
        x = advance(x, [u["heat"], 0])[0].copy()
    if nmpc.failures or mhe.failures:
        raise RuntimeError(f"a step failed while it was being timed: {nmpc.failures or mhe.failures}")
    corrected, planned, predicted, fitted = np.mean(seconds[-_SETTLED:], axis=0)
    return {"ekf": corrected + predicted, "mhe": fitted, "nmpc": planned}


def _closed_loop() -> Iterator[Figure]:
    result, where = cosim.run("gasifier-control", compiler="builtin"), "gasifier-control"
    control, loop = result.control.set_index("controller"), result.loops["nmpc"]
    estimated = loop.metrics.set_index(["estimator", "signal"]).loc["mhe", _HOTTEST]
    seconds = (estimated["step_ms"] + control["step_ms"]["nmpc"]) / 1000
    yield Figure(f"{where}: estimate and plan, a sample by the clock", seconds, "s", at_most=3)
    yield Figure(f"{where}: RMS error of mhe in {_HOTTEST}", estimated["rmse"], "K", at_most=4)
    yield Figure(f"{where}: failed steps", estimated["failures"] + control["failures"].sum(), at_most=0)
    for other in ("pi", "constant"):
        yield Figure(f"{where}: cost of nmpc over {other}", control["cost"]["nmpc"] / control["cost"][other], at_most=1)


def _whole_unit() -> Iterator[Figure]:
    scenario = tomllib.loads((SCENARIOS / "gasifier-unit.toml").read_text(encoding="utf-8"))
    keys = scenario["estimators"]["ekf-downstream"] | {"method": "ags-ekf"}
    del keys["project"]
    result = cosim.run(scenario | {"estimators": {"ags": keys}}, compiler="builtin")
    found = result.metrics.set_index(["estimator", "signal"]).loc["ags", _HOTTEST]
    yield Figure(f"ags-ekf, the whole gasifier: RMS error in {_HOTTEST}", found["rmse"], "K", at_most=4)
    yield Figure("ags-ekf, the whole gasifier: a step by the clock", found["step_ms"], "ms")
    yield Figure("ags-ekf, the whole gasifier: failed steps", found["failures"], at_most=0)
