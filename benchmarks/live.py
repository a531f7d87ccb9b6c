"""`cosim live` against `cosim serve`, each in a process of its own, on loopback.

`python -m benchmarks.live` measures the memory over a million rows, which takes too long for `make bench`.
"""

import queue
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.figures import Figure
from cosim.live import storage
from cosim.live.samples import Poll, SimulatedTime, Value
from cosim.live.service import Service
from cosim.live.setting import Setting
from cosim.scenario.loading import read_scenario
from cosim.scenario.sources import Sources

SECONDS = 30
LAG = "model Lag input Real u; output Real x(start = 1, fixed = true); equation der(x) = u - x; end Lag;"
ROD = """model Rod
  parameter Integer sensors = SENSORS;
  input Real heat(start = 1);
  output Real T[10](each start = 0, each fixed = true);
  output Real y[sensors];
equation
  der(T[1]) = heat + T[2] - 2*T[1];
  for i in 2:9 loop der(T[i]) = T[i - 1] - 2*T[i] + T[i + 1]; end for;
  der(T[10]) = T[9] - 2*T[10];
  for i in 1:sensors loop y[i] = T[1 + mod(i, 10)] + 0.01*i*T[1]; end for;
end Rod;
"""
SCENARIO = """stop = 100
sample = 0.1
focus = ["T[*]"]
plant = { model = "Rod", source = "Rod.mo" }
sensors."y[*]" = { std = 0.1 }
estimators.ekf.method = "ekf"
"""


@contextmanager
def _running(folder: Path, *words: str) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-m", "cosim", *words, "--compiler", "builtin"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def _served(sensors: int, speed: float) -> Iterator[Path]:
    """A folder whose rod.toml has the [live] table of a server that runs."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "Rod.mo").write_text(ROD.replace("SENSORS", str(sensors)))
        (folder / "rod.toml").write_text(SCENARIO)
        with _running(folder, "serve", "rod.toml", "--port", "0", "--speed", str(speed)) as server:
            assert server.stdout is not None
            (folder / "rod.toml").write_text(SCENARIO + "".join(iter(lambda: server.stdout.readline() or "\n", "\n")))
            yield folder


def _until_it_runs(live: subprocess.Popen[str]) -> None:
    assert live.stdout is not None and any(line.startswith("Running") for line in live.stdout)


def deadlines() -> Iterator[Figure]:
    with (
        _served(100, 1) as folder,
        _running(folder, "live", "rod.toml", "--out", "out", "--stop", str(SECONDS)) as live,
    ):
        _until_it_runs(live)
        process = psutil.Process(live.pid)
        before = sum(process.cpu_times()[:2])
        time.sleep(SECONDS - 2)
        cost = (sum(process.cpu_times()[:2]) - before) / (10 * (SECONDS - 2))
        assert live.wait() == 0
        rows = pd.read_csv(folder / "out/signals.csv")
    missed = round((rows["time"].iloc[-1] - rows["time"][0]) / 0.1) + 1 - (rows["ekf.doubt"] == 0).sum()
    yield Figure(f"101 nodes read and 11 written, 10 a second for {SECONDS} s: missed", missed, at_most=0)
    yield Figure("101 nodes read and 11 written: processor time a sample", 1000 * cost, "ms", at_most=50)


def memory_over_opc_ua() -> Iterator[Figure]:
    with _served(2, 100) as folder, _running(folder, "live", "rod.toml", "--out", "out") as live:
        _until_it_runs(live)
        sizes = []
        for _ in range(2):
            time.sleep(SECONDS / 2)
            sizes.append(psutil.Process(live.pid).memory_info().rss / 1e6)
    yield Figure(
        f"over OPC UA, 100 times as fast: growth of memory in {SECONDS / 2:g} s", np.ptp(sizes), "MB", at_most=2
    )


class _Feed:
    """In the place of the connection: a plant whose next sample is always ready."""

    def __init__(self) -> None:
        self.events, self._sample, self._rng = queue.SimpleQueue[str](), 0, random.Random(0)

    def poll(self) -> Poll:
        self._sample += 1
        clock = SimulatedTime(0.1 * self._sample, 1e9, 0.0)
        now = clock.seconds / clock.speed
        return Poll({"x": Value(self._rng.gauss(1, 0.1), "", now, now), "u": Value(1.0)}, now, simulated=clock)

    def write(self, values: object) -> None:
        pass


def memory(samples: int) -> Iterator[Figure]:
    """From a tenth of the rows on, by when every cache has filled."""
    keys = {"stop": 1, "sample": 0.1, "plant": {"model": "Lag", "source": "Lag.mo"}, "inputs": {"u": 1}}
    keys |= {"sensors": {"x": {"std": 0.1}}, "estimators": {"ekf": {"method": "ekf"}}}
    with tempfile.TemporaryDirectory() as scratch, storage.opened(Path(scratch, "out")) as folder:
        Path(scratch, "Lag.mo").write_text(LAG)
        setting = Setting(read_scenario(keys), Sources(Path(scratch), "builtin"), in_process=True)
        service, sizes = Service(setting, folder, _Feed()), []
        for _ in range(10):
            service.run(0.1 * samples / 10, lambda *_: None)
            sizes.append(psutil.Process().memory_info().rss / 1e6)
    yield Figure(f"{samples:,} rows without the network: growth of memory", max(sizes) - sizes[0], "MB", at_most=2)


def figures() -> Iterator[Figure]:
    yield from deadlines()
    yield from memory_over_opc_ua()
    yield from memory(50_000)


if __name__ == "__main__":
    print(*memory(1_000_000))
