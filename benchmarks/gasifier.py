"""The gasifier: building it, simulating it, and estimating it beside a plain dense filter."""

import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from benchmarks.figures import Figure
from benchmarks.papers.tables import variant
from cosim.compilers import build
from cosim.master.loop import Experiment, co_simulate
from cosim.scenario.experiment import make_experiment
from cosim.scenario.sources import Sources
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.problem import Problem
from pyest.models.equations import Equations
from pyest.models.model import NoisyInputs

_TOP = "Plants.Gasifier.TopSection"
_NODES = 14
_WATCHED = "Twall[2]"
_SETTLED = 6  # samples


def figures() -> Iterator[Figure]:
    cold, cached = _apart(_build_times)
    yield Figure("gasifier: a cold build of the top section", cold, "s", at_most=120)
    yield Figure("gasifier: a cached build of the top section", cached, "s", at_most=2)

    for label, scenario in (("top section", "gasifier-load-following"), ("whole unit", "gasifier-unit")):
        found = _apart(_beside_the_plain_filter, scenario)
        bar = 1000 if label == "top section" else None
        yield Figure(f"gasifier, {label}: the FMU over real time", found["speed"], "times", at_least=bar)
        for name in ("ekf", "plain filter"):
            yield Figure(f"gasifier, {label}: a step of the {name}", 1e3 * found[name], "ms")
            yield Figure(
                f"gasifier, {label}: RMS error of the {name} in {_WATCHED}", found[f"{name} error"], "K", at_most=4
            )
        yield Figure(
            f"gasifier, {label}: plain filter over ekf", found["plain filter"] / found["ekf"], "times", at_least=2
        )
        yield Figure(f"gasifier, {label}: peak memory", found["memory"], "GB", at_most=2)

    for factor in (1, 2, 4):
        found, where = _apart(_on_a_finer_grid, factor), f"gasifier, {factor * _NODES} nodes"
        yield Figure(f"{where}: building and setting up", found["setup"], "s")
        yield Figure(f"{where}: a sample of the FMU", 1e3 * found["plant"], "ms")
        yield Figure(f"{where}: a step of the ekf", 1e3 * found["ekf"], "ms")
        yield Figure(f"{where}: peak memory", found["memory"], "GB", at_most=2)


class PlainFilter:
    """The same problem by the textbook: IDAS for the mean, then a dense Jacobian, SciPy's expm and Joseph's form.

    It has the scaling and the sparse DAE that IDAS needs, and takes its Jacobian at one point where ours takes two.
    """

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        assert isinstance(model, NoisyInputs)
        self._problem, equations = problem, Equations(model)
        self._scale = np.array([variable.size for variable in model.estimated])
        x, z, context = equations.x, equations.z, equations.context
        system = {"x": x, "z": z, "p": context, "ode": equations.rate, "alg": equations.residual}
        options = {"reltol": 1e-6, "abstolv": 1e-6 * np.append(problem.scale, np.ones(z.numel())), "first_time": 1e-6}
        self._solver = ca.integrator("solver", "idas", system, 0, problem.dt, options)
        self._algebraics = equations.algebraics
        slopes = ca.jacobian(ca.vertcat(equations.rate, equations.residual), ca.vertcat(x, z))
        self._slopes = ca.Function("slopes", [x, z, context], [slopes])
        self._sources, self._factors = model.carry(problem.dt)
        self._H = np.eye(problem.size)[[problem.names.index(name) for name in problem.sensors]]
        self._Q = np.diag([noise.moments()[1] for noise in problem.process_noise])
        self._R = np.diag([noise.moments()[1] for noise in problem.sensors.values()])
        self._x, self._P = problem.first_mean, problem.first_covariance

    def step(self, y: np.ndarray, inputs: np.ndarray) -> float:
        problem, x, P, H, R, n = self._problem, self._x, self._P, self._H, self._R, self._problem.size
        K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        x, rest = np.clip(x + K @ (y - H @ x), problem.lower, problem.upper), np.eye(n) - K @ H
        P = rest @ P @ rest.T + K @ R @ K.T

        context = np.append(inputs, 0)
        end = self._solver(x0=x, z0=self._algebraics(x, context), p=context)
        J = self._slopes(end["xf"], end["zf"], context).sparse().toarray()
        units = self._scale / self._scale[:, None]
        A = expm((J[:n, :n] - J[:n, n:] @ np.linalg.solve(J[n:, n:], J[n:, :n])) * units * problem.dt) / units
        A = self._factors[:, None] * A[self._sources]
        self._x, self._P = self._factors * end["xf"].full().ravel()[self._sources], A @ P @ A.T + self._Q
        return x[problem.names.index(_WATCHED)]


def _apart(measure: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_core, measure, *arguments).result()


def _on_one_core(measure: Callable[..., Any], *arguments: object) -> Any:
    with threadpool_limits(1):
        return measure(*arguments)


def _build_times() -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PLANTLOOP_CACHE"] = folder
        return [_timed(build, _TOP, compiler="builtin", out=folder)[0] for _ in range(2)]


def _beside_the_plain_filter(scenario: str) -> dict[str, float]:
    experiment, ekf = _experiment(scenario)
    seconds, truth, readings, inputs = _simulated(experiment, ekf)
    plain = PlainFilter(ekf._problem)
    # They take turns, so that whatever else the machine does slows both alike.
    steps = np.array(
        [[_timed(_step, ekf, y, u), _timed(plain.step, y, u)] for y, u in zip(readings, inputs, strict=True)]
    )
    found = {"speed": experiment.clock.stop / seconds, "memory": _peak_gigabytes()}
    for name, (times, estimates) in zip(("ekf", "plain filter"), steps.transpose(1, 2, 0), strict=True):
        found[name], found[f"{name} error"] = times.mean(), np.sqrt(np.mean((estimates - truth)[_SETTLED:] ** 2))
    return found


def _on_a_finer_grid(factor: int) -> dict[str, float]:
    """The first 15 minutes of the load cycle, with the thermocouples where they were."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PLANTLOOP_CACHE"] = folder
        source = Path(folder, "Finer.mo")
        source.write_text(f"model Finer\n  extends {_TOP}(nJet = {factor * _NODES});\nend Finer;\n", encoding="utf-8")

        def edit(keys: dict[str, Any]) -> None:
            sensors = {f"Twall[{factor * node}]": keys["sensors"][f"Twall[{node}]"] for node in (6, 10, 14)}
            keys.update(plant={"model": "Finer", "source": str(source)}, sensors=sensors, stop="15 min")

        setup, (experiment, ekf) = _timed(_experiment, "gasifier-load-following", edit)
        seconds, _, readings, inputs = _simulated(experiment, ekf)
        steps = [_timed(_step, ekf, y, u)[0] for y, u in zip(readings, inputs, strict=True)]
    return {"setup": setup, "plant": seconds / len(steps), "ekf": float(np.mean(steps)), "memory": _peak_gigabytes()}


def _experiment(name: str, edit: Callable[[dict[str, Any]], object] = id) -> tuple[Experiment, RecursiveEstimator]:
    """The scenario with no estimator, and its `ekf`."""

    def only_ekf(keys: dict[str, Any]) -> None:
        keys["estimators"] = {"ekf": keys["estimators"]["ekf"]}
        edit(keys)

    scenario = variant(name, only_ekf)
    experiment = make_experiment(scenario.spec, Sources(scenario.path.parent, "builtin"), in_process=True)
    ekf = experiment.estimators["ekf"].estimator
    assert isinstance(ekf, RecursiveEstimator)
    return replace(experiment, estimators={}), ekf


def _simulated(experiment: Experiment, ekf: RecursiveEstimator) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The seconds that the plant took, its watched signal, and the readings and inputs that the filter gets."""
    seconds, recording = _timed(co_simulate, experiment)
    if recording.failure:
        raise recording.failure
    readings = np.column_stack([recording[f"sensor.{name}"] for name in ekf.sensors])
    inputs = [experiment.told.get(name, np.full(len(readings), ekf.model[name].start)) for name in ekf.inputs]
    return seconds, recording[f"plant.{_WATCHED}"], readings, np.column_stack(inputs)


def _step(ekf: RecursiveEstimator, y: np.ndarray, inputs: np.ndarray) -> float:
    estimate = ekf.correct(dict(zip(ekf.sensors, y, strict=True)))
    ekf.predict(dict(zip(ekf.inputs, inputs, strict=True)))
    if ekf.failures:
        raise RuntimeError(f"The filter failed while it was being timed: {list(ekf.failures)}")
    return estimate[_WATCHED]


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Seconds of processor time, with that of a compiler that it starts, and the result."""

    def now() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    start, result = now(), function(*arguments, **options)
    return now() - start, result


def _peak_gigabytes() -> float:
    """Of this process or of the C compiler, whichever is more."""
    import resource

    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9
