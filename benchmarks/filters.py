"""What a step of the nonlinear filters costs, on the Williams-Otto reactor: 6 bounded states and 3 sensors."""

import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import pyest
from benchmarks.figures import Figure
from benchmarks.turns import in_turns
from cosim.compilers import load_model
from pyest.estimators import RecursiveEstimator, method_class

_SENSORS = ["XA", "XB", "XP"]


def figures() -> Iterator[Figure]:
    for compile, how in ((False, "interpreted"), (True, "compiled")):
        plain, bounded = _costs([_build("ekf", compile=compile), _build("ags-ekf", compile=compile)], 2560)
        yield Figure(f"ags-ekf over ekf, no bound active, {how}", bounded / plain, "times", at_most=2)
    (active,) = _costs([_build("ags-ekf", bounds={"XC": (0.012, 1)})], 2560)
    yield Figure("ags-ekf over ekf, a bound active, compiled", active / plain, "times")

    few, many = _costs([_build("particle", particles=count) for count in (2000, 20_000)], 10)
    yield Figure("particle: cost of a step, 20,000 particles over 2,000", many / few, "times", at_most=13)
    few, many = (_peak_memory(_build("particle", particles=count), 10) for count in (2000, 20_000))
    yield Figure("particle: memory, 20,000 particles over 2,000", many / few, "times", at_most=11)

    yield Figure("ekf: a step, compiled", 1e6 * plain, "us")
    for method in ("ukf", "gsf", "agsf", "ags-ekf", "model-bank", "particle"):
        samples = 50 if method == "particle" else 512
        young, old = _build(method), _build(method)
        _run(old, 20 * samples)
        early, late = _costs([young, old], samples)
        yield Figure(f"{method}: a step, compiled", 1e6 * early, "us")
        yield Figure(f"{method}: cost of a step, late in a run over early", late / early, "times", at_most=1.3)
        growth = _peak_memory(old, 10 * samples) / _peak_memory(old, samples)
        yield Figure(f"{method}: memory, ten times the steps over once", growth, "times", at_most=1.3)


def _build(method: str, *, compile: bool = True, **options: Any) -> RecursiveEstimator:
    """gsf and agsf get 8 members from their sensors' noise, and model-bank gets 2 candidates."""
    model = load_model("Plants.Benchmarks.WilliamsOtto")
    if method == "model-bank":
        model = model.with_unknown(FA=pyest.RandomWalk(1e-3), FB=pyest.RandomWalk(1e-3))
    sensors = dict.fromkeys(_SENSORS, pyest.Mixture([0.8, 0.2], [0, 0], [0.01, 0.03]))
    return method_class(method)(model, dt=1.0, sensors=sensors, compile=compile, **options)


def _readings(samples: int) -> np.ndarray:
    return [0.0634, 0.476, 0.1046] + 0.01 * np.random.default_rng(0).standard_normal((samples, 3))


def _run(estimator: RecursiveEstimator, samples: int) -> float:
    """Seconds of processor time a step, over a whole log, so that Python's overhead hides nothing."""
    readings, inputs = _readings(samples), np.full((samples, len(estimator.inputs)), np.nan)
    start = time.process_time()
    estimator.run(readings, inputs, ["XC"])
    spent = time.process_time() - start
    if estimator.failures:
        raise RuntimeError(f"A filter failed while it was being timed: {list(estimator.failures)}")
    return spent / samples


def _costs(estimators: list[RecursiveEstimator], samples: int) -> np.ndarray:
    return in_turns(lambda estimator: _run(estimator, samples), estimators)


def _peak_memory(estimator: RecursiveEstimator, samples: int) -> int:
    """The most that Python and NumPy hold at once over these steps, in bytes. CasADi's buffers never grow."""
    readings = [dict(zip(_SENSORS, row, strict=True)) for row in _readings(samples)]
    tracemalloc.start()
    for reading in readings:
        estimator.correct(reading)
        estimator.predict()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
