"""`cosim estimate` on a long log, from the file to the result folder."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import command
from benchmarks.figures import Figure

ROWS = 1_000_000


def write_log(path: Path, rows: int) -> None:
    """The heaters about once a second, at uneven times and to two decimals, as their own software logs them."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    times = np.arange(rows) + rng.uniform(0, 0.02, rows)
    powers = np.repeat(rng.integers(0, 101, (rows // 200 + 1, 2)), 200, axis=0)[:rows]
    rises = powers @ [[0.56, 0.19], [0.125, 0.375]]
    for lag in (120, 15):
        rises = lfilter([0, 1 / lag], [1, 1 / lag - 1], rises, axis=0)
    table = np.column_stack([times, 22 + rises + 0.1 * rng.standard_normal((rows, 2)), powers])
    np.savetxt(path, table, fmt="%.2f", delimiter=",", header="Time,T1,T2,Q1,Q2", comments="")


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_log(folder / "log.csv", ROWS)
        seconds, memory = command(folder, "estimate", "heaters", "--data", "log.csv", "--out", "out")
        yield Figure("a million uneven rows through ekf, from an empty cache: time", seconds, "s", at_most=15)
        yield Figure("a million uneven rows through ekf: peak memory", memory, "MB", at_most=1000)
