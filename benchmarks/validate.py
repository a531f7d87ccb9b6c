"""How often the verdict is right, and how a study scales with workers and with runs."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

import cosim
from benchmarks.figures import Figure
from cosim.locations import SCENARIOS

LINEAR = """
stop = 100
sample = 1

[plant]
model = "Plants.Benchmarks.LinearExample"
process_noise = {{ "x*" = {{ std = 0.1 }} }}

[sensors]
y = {{ std = 0.3, bias = {bias} }}

[estimators.kf]
method = "kf"
process_noise = {{ "x*" = {{ std = {assumed} }} }}
initial = {{ x1 = {{ value = {guess}, std = {spread} }}, x2 = {{ std = {spread} }} }}

[validate]
first_guess = "{first_guess}"
"""
CORRECT = {"bias": 0, "assumed": 0.1, "guess": 1.5, "spread": 1, "first_guess": "stated"}
FAULTS = {
    "overconfident: half the process noise": {"assumed": 0.05},
    "biased: a sensor one deviation off": {"bias": 0.3},
    "diverging: no process noise": {"assumed": 0, "guess": 0, "spread": 0.01},
}
LONG_STUDY, LONG_SECONDS = "flotation-ekf", 90.0


def figures(size: float = 1.0) -> Iterator[Figure]:
    """A `size` below 1 shrinks every study, to try this file out."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield from _calibration(folder, size)
        yield from _memory(folder, size)
        yield from _speed_up(folder, size)


def _linear(folder: Path, **changes: object) -> Path:
    (path := folder / "linear.toml").write_text(LINEAR.format(**CORRECT | changes), encoding="utf-8")
    return path


def _calibration(folder: Path, size: float) -> Iterator[Figure]:
    def passing(studies: int, runs: int, **changes: object) -> float:
        path, seeds = _linear(folder, **changes), range(0, max(1, round(size * studies)) * runs, runs)
        return 100 * sum(cosim.validate(path, runs=runs, seed=seed, workers=1).passed for seed in seeds) / len(seeds)

    for studies, runs, guess in ((60, 3, "stated"), (40, 20, "stated"), (40, 3, "drawn")):
        what = f"a correct Kalman filter passes: {runs} runs, {guess} first guess"
        yield Figure(what, passing(studies, runs, first_guess=guess), "%", at_least=95)
    for what, changes in FAULTS.items():
        yield Figure(f"passes in 20 runs though {what}", passing(10, 20, **changes), "%", at_most=10)


def _memory(folder: Path, size: float) -> Iterator[Figure]:
    few, many = (_study(_linear(folder), max(2, round(size * runs)), 2, folder)[1] for runs in (100, 1000))
    yield Figure("memory of the command and its two workers at 100 runs", few / 1e6, "MB")
    yield Figure("memory at 1,000 runs, over that at 100", many / few, "x", at_most=1.5)


def _speed_up(folder: Path, size: float) -> Iterator[Figure]:
    # Interpreted, so that every run takes as long as the first.
    path = folder / "long.toml"
    path.write_text(
        "compile = false\n" + (SCENARIOS / f"{LONG_STUDY}.toml").read_text(encoding="utf-8"), encoding="utf-8"
    )

    def seconds(runs: int) -> float:
        began = time.perf_counter()
        cosim.validate(path, runs=runs, workers=1)
        return time.perf_counter() - began

    seconds(1)  # fills the caches
    # The first three runs cost more, since the bound is worked out along them.
    a_run = max(seconds(23) - seconds(3), 0.1) / 20
    runs = max(2, round(size * LONG_SECONDS / a_run))
    one, two = (_study(path, runs, workers, folder)[0] for workers in (1, 2))
    yield Figure(f"{runs} runs of {LONG_STUDY} on one worker", one, "s", at_least=60)
    yield Figure("two workers' speed, over one's", one / two, "x", at_least=1.7)


def _study(scenario: Path, runs: int, workers: int, folder: Path) -> tuple[float, int]:
    """The seconds that the whole command takes, and the most bytes that its processes hold together."""
    out = Path(tempfile.mkdtemp(dir=folder))
    options = ["--runs", str(runs), "--workers", str(workers), "--out", out]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "cosim", "validate", scenario, *options], stdout=subprocess.DEVNULL
    ) as job:
        while job.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (job, *job.children(recursive=True))))
            time.sleep(0.2)
    if not (out / "verdict.csv").exists():
        raise RuntimeError(f"The study of {scenario} gave no verdict.")
    return time.perf_counter() - began, peak
