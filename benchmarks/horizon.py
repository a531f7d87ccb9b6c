"""What a step of the moving-horizon estimator costs, through `correct` and `predict`."""

import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import pyest
from benchmarks.figures import Figure
from benchmarks.turns import in_turns
from cosim.compilers import load_model


class _Loop:
    """An estimator on a plant that rests at its model's steady state, with noisy readings."""

    def __init__(self, model: pyest.Model, dt: float, noise: dict[str, float], **options: Any) -> None:
        alone = pyest.ExtendedKalmanFilter(model, dt=dt, sensors={})
        for _ in range(200):
            alone.predict()
        steady = alone.correct({})
        self._levels, self._noise = {name: steady[name] for name in noise}, noise
        self._rng = np.random.default_rng(0)
        self._mhe = pyest.MovingHorizonEstimator(
            model.with_values({state.name: steady[state.name] for state in model.states}),
            dt=dt,
            sensors={name: pyest.Gaussian(std) for name, std in noise.items()},
            **options,
        )
        self.cost(options["horizon"] + 1)

    def cost(self, samples: int) -> float:
        """Milliseconds of processor time a step."""
        start = time.process_time()
        for _ in range(samples):
            self._mhe.correct({name: self._rng.normal(self._levels[name], std) for name, std in self._noise.items()})
            self._mhe.predict()
        spent = time.process_time() - start
        if self._mhe.failures:
            raise RuntimeError(f"mhe failed while it was being timed: {list(self._mhe.failures)}")
        return 1000 * spent / samples

    def peak_memory(self, samples: int) -> int:
        """The most that Python and NumPy hold at once over these steps, in bytes. CasADi's buffers never grow."""
        tracemalloc.start()
        self.cost(samples)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak


def _slurry(horizon: int = 5, **options: Any) -> _Loop:
    model = load_model("Plants.Slurry.Line").with_unknown(wIn=pyest.RandomWalk(2e-4))
    exact = dict.fromkeys(("rho", "Q"), pyest.Gaussian(0))
    return _Loop(model, 0.1, {"Q": 1e-4}, horizon=horizon, process_noise=exact, **options)


def _reactor(**options: Any) -> _Loop:
    noise = {"CB": 10.0, "TR": 0.5, "TK": 0.5}
    process = {name: pyest.Gaussian(std) for name, std in {"CA": 5, "CB": 5, "TR": 0.2, "TK": 0.2}.items()}
    return _Loop(load_model("Plants.Benchmarks.StirredTank"), 18.0, noise, horizon=20, process_noise=process, **options)


def _costs(loops: list[_Loop], samples: int = 100) -> np.ndarray:
    return in_turns(lambda loop: loop.cost(samples), loops)


def figures() -> Iterator[Figure]:
    plain, native = _costs([_slurry(compile=False), _slurry(compile=True)])
    yield Figure("mhe on the slurry line, horizon 5, interpreted", plain, "ms", at_most=2)
    yield Figure("mhe on the slurry line, horizon 5, compiled", native, "ms", at_most=2)

    for compile, how in ((False, "interpreted"), (True, "compiled")):
        converged, once = _costs([_reactor(compile=compile), _reactor(compile=compile, iterations=1)])
        yield Figure(f"mhe on the stirred tank, horizon 20, converged, {how}", converged, "ms")
        yield Figure(f"mhe on the stirred tank, horizon 20, one iteration, {how}", once, "ms")

    # The upper bound is the true feed, so it is active at about half of the stages.
    for bounds, how in (({}, "no bound active"), ({"wIn": (0.016, 0.0639)}, "a bound active")):
        loops = [_slurry(horizon, bounds=bounds, compile=True) for horizon in (20, 200)]
        short, long = _costs(loops, 50)
        yield Figure(f"mhe: cost of a step, horizon 200 over 20, {how}", long / short, "times", at_most=13)
    short, long = (_slurry(horizon, compile=True).peak_memory(20) for horizon in (20, 200))
    yield Figure("mhe: memory of a step, horizon 200 over 20", long / short, "times", at_most=11)

    young, old = _slurry(compile=True), _slurry(compile=True)
    old.cost(20_000)
    early, late = _costs([young, old])
    yield Figure("mhe: cost of a step, after 20,000 samples over at the start", late / early, "times", at_most=1.3)
    growth = old.peak_memory(2000) / old.peak_memory(200)
    yield Figure("mhe: memory, ten times the steps over once", growth, "times", at_most=1.3)
