"""`nmpc` and `mhe` beside acados, both called from Python. docs/speed.md gives the method."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyest
from benchmarks.figures import Figure
from benchmarks.peers import acados_side
from benchmarks.peers.cases import CASES
from benchmarks.peers.closed_loops import HORIZON, Loop, closed_loop, flotation, our_nmpc, stiff_tank, stirred_tank
from benchmarks.peers.rows import Bench, stepwise
from benchmarks.peers.timing import timed

_REPEATS = 7


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield from _mhe(Path(folder))
        for loop, goal in ((stirred_tank(), 3), (stiff_tank(), 2), (flotation(), 2)):
            yield from _nmpc(loop, goal, Path(folder))


def _nmpc(loop: Loop, goal: float, folder: Path) -> Iterator[Figure]:
    """Each step counts with the least of its timings."""
    theirs, settings = acados_side.nmpc(loop, folder, closed_loop(loop, our_nmpc(loop))[1])
    sides = partial(our_nmpc, loop), theirs
    ours, peer = zip(*([closed_loop(loop, fresh()) for fresh in sides] for _ in range(_REPEATS)), strict=True)
    seconds = [np.min([run[2] for run in runs], axis=0).mean() for runs in (ours, peer)]
    yield from _compared(f"nmpc, {loop.label}", *seconds, goal, settings)
    costs = f"{ours[0][1]:.5g} over {peer[0][1]:.5g}"
    yield Figure(f"nmpc, {loop.label}: closed-loop cost, {costs}", ours[0][1] / peer[0][1], at_most=1.01)


def _mhe(folder: Path) -> Iterator[Figure]:
    case = CASES[0]
    bench = Bench(case, folder)
    log = bench.log.head(case.horizon_samples)
    mhe = case.estimator(pyest.MovingHorizonEstimator, horizon=HORIZON)
    theirs, settings = acados_side.mhe(case, log, HORIZON, bench.settled_std, folder)
    sides = partial(timed, stepwise(mhe, log)), theirs
    both = list(zip(*([side() for side in sides] for _ in range(_REPEATS)), strict=True))
    seconds = [min(run[1] for run in runs) / len(log.truth) for runs in both]
    yield from _compared(f"mhe, {case.label}", *seconds, 3, settings)
    ours, peer = (bench.error(runs[0][0], log) for runs in both)
    yield Figure(f"mhe, {case.label}: error, {ours:.3f} over {peer:.3f}", ours / peer, at_most=1.02)


def _compared(what: str, ours: float, peer: float, goal: float, settings: str) -> Iterator[Figure]:
    yield Figure(f"{what}: a sample", 1e6 * ours, "us")
    yield Figure(f"{what}: acados, {settings}", 1e6 * peer, "us")
    yield Figure(f"{what}: faster", peer / ours, "times", at_least=goal)
