"""Whole commands, each in a process of its own, from an empty cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figures import Figure
from cosim.locations import SCENARIOS

PLANTS = ("Plants.Slurry.Line", "Plants.Cement.MillCircuit", "Plants.Flotation.Bank")


def command(folder: Path, *words: str) -> tuple[float, float]:
    """The seconds that `cosim` takes, and its peak memory in MB."""
    began = time.perf_counter()
    environment = {**os.environ, "PLANTLOOP_CACHE": str(folder / "cache")}
    child = subprocess.Popen(
        [sys.executable, "-m", "cosim", *words], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"cosim {' '.join(words)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def median(*words: str) -> float:
            command(folder, *words)
            return statistics.median(command(folder, *words)[0] for _ in range(5))

        seconds, _ = command(folder, "build", *PLANTS, "--compiler", "builtin", "--out", "fmus")
        yield Figure("building the slurry line, the mill and the bank", seconds, "s", at_most=60)
        yield Figure("cosim --help", median("--help"), "s", at_most=0.3)
        yield Figure("cosim run slurry-ekf, repeated", median("run", "slurry-ekf", "--out", "out"), "s", at_most=3)

        text = (SCENARIOS / "slurry-ekf.toml").read_text(encoding="utf-8")
        (folder / "long.toml").write_text(text.replace('stop = "100 s"', 'stop = "100000 s"'), encoding="utf-8")
        seconds, memory = command(folder, "run", "long.toml", "--compiler", "builtin", "--out", "long")
        yield Figure("a million samples of slurry-ekf: time", seconds, "s")
        yield Figure("a million samples of slurry-ekf: peak memory", memory, "MB", at_most=500)
        size = (folder / "long" / "report.html").stat().st_size / 1e6
        yield Figure("a million samples of slurry-ekf: the report", size, "MB", at_most=15)
