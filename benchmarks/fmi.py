"""The FMI layer: its speed beside FMPy's, the cost of isolation, and what 5,000 runs leave behind."""

import contextlib
import gc
import os
import time
from collections.abc import Callable, Iterator
from functools import partial

import fmpy
import numpy as np
import psutil

from benchmarks.figures import Figure
from benchmarks.turns import in_turns
from cosim.compilers import build
from cosim.fmi import Description, Plant, Setup, describe, open_plant

SAMPLES = 20_000
RUNS = 5_000
TIMES = np.arange(SAMPLES) * 0.1


def _wave(description: Description) -> np.ndarray:
    """An input that differs at every step."""
    return description.variables["pIn"].start * (1 + 0.01 * np.sin(TIMES / 10))


def _setup(isolate: bool) -> Setup:
    return Setup(["pIn"], ["Q"], isolate=isolate)


def _seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def _block(plant: Plant, inputs: np.ndarray) -> None:
    plant.run(plant.time + TIMES[: len(inputs)], inputs[:, None], np.empty((len(inputs), 1)))


def _stepwise(plant: Plant, inputs: np.ndarray) -> None:
    for row in inputs[:, None]:
        plant.read()
        plant.step(row, plant.time + 0.1)


def _against_fmpy(description: Description) -> Iterator[Figure]:
    inputs = _wave(description)
    signal = np.rec.fromarrays([TIMES, inputs], names=["time", "pIn"])

    def ours() -> None:
        with open_plant(describe(description.path), _setup(isolate=False)) as plant:
            _block(plant, inputs)

    def theirs() -> None:
        # It prints a line for each input that is left at its default.
        with contextlib.redirect_stdout(None):
            fmpy.simulate_fmu(description.path, stop_time=TIMES[-1], output_interval=0.1, input=signal, output=["Q"])

    own, peer = in_turns(_seconds, [ours, theirs])
    yield Figure("Slurry line, an input and an output at each step: a sample", own / SAMPLES * 1e6, "us")
    yield Figure("The same, times as fast as fmpy.simulate_fmu", peer / own, "x", at_least=3)


def _isolation(description: Description) -> Iterator[Figure]:
    """By the wall clock, since the child's work and the waiting for it both count."""

    def microseconds(drive: Callable[[Plant, np.ndarray], None], length: int, isolate: bool) -> float:
        # The median of short stretches leaves out the spells in which other programs have the processor.
        with open_plant(description, _setup(isolate)) as plant:
            stretches = [partial(drive, plant, inputs) for inputs in _wave(description).reshape(-1, length)]
            return float(np.median([_seconds(stretch, time.perf_counter) for stretch in stretches])) / length * 1e6

    for name, drive, length in (("in blocks of 200", _block, 200), ("one step at a time", _stepwise, 20)):
        added = microseconds(drive, length, True) - microseconds(drive, length, False)
        yield Figure(f"Isolation adds to a sample, {name}", added, "us", at_most=50)


def leaks(description: Description, setup: Setup, runs: int = RUNS) -> tuple[float, int]:
    """The growth of memory in MB, and of open handles, over so many runs in this process."""
    process = psutil.Process()

    def held_after(count: int) -> tuple[int, int]:
        for _ in range(count):
            with open_plant(description, setup) as plant:
                plant.step([description.variables[name].start for name in setup.inputs], 0.1)
                plant.read()
        gc.collect()
        return process.memory_info().rss, process.num_handles() if os.name == "nt" else process.num_fds()

    before, after = held_after(200), held_after(runs)
    return (after[0] - before[0]) / 1e6, after[1] - before[1]


def figures() -> Iterator[Figure]:
    description = describe(build("Plants.Slurry.Line", compiler="builtin").path)
    yield from _against_fmpy(description)
    yield from _isolation(description)
    memory, handles = leaks(description, _setup(isolate=False))
    yield Figure(f"Growth of memory over {RUNS:,} runs in one process", memory, "MB", at_most=2)
    yield Figure(f"Growth of open handles over {RUNS:,} runs in one process", handles, at_most=0)


if __name__ == "__main__":
    for figure in figures():
        print(figure, flush=True)
