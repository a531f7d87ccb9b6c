"""Running both sides in turn, on each case."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import cosim
import pyest
from benchmarks.peers import do_mpc_side, filterpy_side
from benchmarks.peers.callables import InC, InPython
from benchmarks.peers.cases import CASES, Case, Log
from benchmarks.peers.closed_loops import HORIZON, closed_loop, loops, our_nmpc
from benchmarks.peers.comparison import Comparison, Side
from benchmarks.peers.timing import Run, floor_of, timed

_REPEATS, _HORIZON_REPEATS = 5, 3
_UNSCORED = 30  # samples, in which do-mpc's window is padded or still remembers that
_LOG, _RUN = 5_000, 20_000  # samples
_EKF_STEPS, _UKF_STEPS = 1000, 200


GROUPS = ("ekf", "ukf", "mhe", "nmpc", "co_simulation")


def rows(groups: Sequence[str] = GROUPS) -> Iterator[Comparison]:
    # An empty cache gives true times of compiling. Idle BLAS threads spin, which would count against the peers.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, threadpool_limits(1):
        cache = os.environ.get("PLANTLOOP_CACHE") or str(Path(folder, "cache"))
        with patch.dict(os.environ, PLANTLOOP_CACHE=cache):
            for case in CASES:
                bench = Bench(case, Path(folder))
                for group in groups:
                    yield from getattr(bench, group)()


class Bench:
    def __init__(self, case: Case, folder: Path) -> None:
        self._case, self._folder = case, folder
        signals = cosim.run(case.scenario(folder, _LOG, shaken=True), compiler="builtin").signals
        self.log = case.log(signals)
        self.settled_std = signals[[f"ekf.{name}.std" for name in case.names]].median().to_numpy()
        self._models = InPython(case), InC(case)

    def ekf(self) -> Iterator[Comparison]:
        case, log = self._case, self.log.head(_EKF_STEPS)
        ekf, compiling = timed(lambda: case.estimator(pyest.ExtendedKalmanFilter))
        peers = [filterpy_side.ekf(case, model, log) for model in self._models]
        steps, whole = stepwise(ekf, log), _at_once(ekf, self.log, case.names)
        more = timed(lambda: ekf.prepare(_LOG, case.names))[1]
        stepped, logged, peer, helped = self._in_turn([steps, whole, *peers], log, _REPEATS)
        yield Comparison("ekf, a step", case.label, "FilterPy", 10, stepped, peer, floor_of(steps), compiling, helped)
        what = "ekf, a whole log"
        yield Comparison(what, case.label, "FilterPy", 30, logged, peer, floor_of(whole), compiling + more, helped)

    def ukf(self) -> Iterator[Comparison]:
        case, log = self._case, self.log.head(_UKF_STEPS)
        ukf, compiling = timed(lambda: case.estimator(pyest.UnscentedKalmanFilter))
        steps, peers = stepwise(ukf, log), [filterpy_side.ukf(case, model, log) for model in self._models]
        ours, peer, helped = self._in_turn([steps, *peers], log, _REPEATS)
        yield Comparison("ukf, a step", case.label, "FilterPy", 30, ours, peer, floor_of(steps), compiling, helped)

    def mhe(self) -> Iterator[Comparison]:
        case, log = self._case, self.log.head(self._case.horizon_samples)
        mhe, compiling = timed(lambda: case.estimator(pyest.MovingHorizonEstimator, horizon=HORIZON))
        quick = case.estimator(pyest.MovingHorizonEstimator, horizon=HORIZON, iterations=1)
        runs = [stepwise(mhe, log), stepwise(quick, log), do_mpc_side.mhe(case, log, HORIZON, self.settled_std)]
        converged, once, peer = self._in_turn(runs, log, _HORIZON_REPEATS)
        yield Comparison("mhe, converged", case.label, "do-mpc", 10, converged, peer, None, compiling, None, 1.02)
        yield Comparison("mhe, one iteration", case.label, "do-mpc", 30, once, peer, None, compiling)

    def nmpc(self) -> Iterator[Comparison]:
        """Each error is the closed loop's cost, over the peer's."""
        loop = loops()[self._case.label]
        compiling = timed(lambda: our_nmpc(loop))[1]
        turns = [
            [closed_loop(loop, side(loop)) for side in (our_nmpc, do_mpc_side.nmpc)] for _ in range(_HORIZON_REPEATS)
        ]
        sides = [
            Side(np.array([seconds.mean() for _, _, seconds in runs]), runs[0][1] / turns[0][1][1])
            for runs in zip(*turns, strict=True)
        ]
        yield Comparison("nmpc", loop.label, "do-mpc", 10, *sides, None, compiling, None, 1.01)

    def co_simulation(self) -> Iterator[Comparison]:
        case, scenario = self._case, self._case.scenario(self._folder, _RUN, shaken=False)

        def run() -> np.ndarray:
            return cosim.run(scenario, compiler="builtin").signals[[f"ekf.{name}" for name in case.names]].to_numpy()

        result, first = timed(lambda: cosim.run(scenario, compiler="builtin"))
        log, fmu = (
            case.log(result.signals).head(_EKF_STEPS),
            cosim.build(case.plant, compiler="builtin", out=self._folder),
        )
        by_hand = filterpy_side.co_simulation(case, self._models[0], log, fmu.path, self._folder)
        ours, peer = self._in_turn([run, by_hand], log, _HORIZON_REPEATS)
        compiling = max(first - _RUN * ours.seconds.min(), 0)
        yield Comparison("cosim run", case.label, "by hand", 5, ours, peer, floor_of(run), compiling)

    def _in_turn(self, runs: Sequence[Run], log: Log, repeats: int) -> list[Side]:
        """In turn, so that a busy moment of the machine falls on both sides. All are scored on the samples of `log`."""
        results, sides = [[timed(run) for run in runs] for _ in range(repeats)], []
        for timings in zip(*results, strict=True):
            estimates = timings[0][0]
            seconds = np.array([spent for _, spent in timings]) / len(estimates)
            sides.append(Side(seconds, self.error(estimates, log)))
        return sides

    def error(self, estimates: np.ndarray, log: Log) -> float:
        errors = (estimates[: len(log.truth)] - log.truth)[_UNSCORED:] / self.settled_std
        return float(np.sqrt(np.mean(errors**2)))


def stepwise(estimator: Any, log: Log) -> Run:
    start = estimator.save_state()
    readings, inputs = (
        [dict(zip(names, row, strict=True)) for row in table.tolist()]
        for names, table in ((estimator.sensors, log.readings), (estimator.inputs, log.inputs))
    )

    def run() -> np.ndarray:
        estimator.load_state(start)
        estimates = []
        for y, u in zip(readings, inputs, strict=True):
            estimates.append(estimator.correct(y).mean)
            estimator.predict(u)
        _require_no_failure(estimator)
        return np.array(estimates)

    return run


def _at_once(estimator: Any, log: Log, names: list[str]) -> Run:
    start = estimator.save_state()

    def run() -> np.ndarray:
        estimator.load_state(start)
        values, _ = estimator.run(log.readings, log.inputs, names)
        _require_no_failure(estimator)
        return values

    return run


def _require_no_failure(estimator: Any) -> None:
    if estimator.failures:
        raise RuntimeError(f"{type(estimator).__name__} failed while it was being measured: {estimator.failures}")
