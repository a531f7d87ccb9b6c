"""A plant that is run again and again from its start, with other values, as a fit needs it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

import numpy as np

from cosim.errors import PlantError
from cosim.fmi import Setup
from cosim.fmi.setup import Value
from cosim.master.plants import TruePlant
from cosim.master.running import RunningPlant
from pyest.errors import InputError

_WORTH_A_NOTE = 0.01  # of a step


class Simulator:
    """It keeps the plant's processes from one run to the next, until `close`.

    `sample` is the step of a plant whose steps must all be equal.
    """

    def __init__(self, plant: TruePlant, sample: float, warn: Callable[[str], None]) -> None:
        self._plant, self._warn = plant, warn
        self._tick = sample if plant.resolution == math.inf else plant.resolution
        self._open, self._key = ExitStack(), object()
        self._running: RunningPlant | None = None

    def run(
        self, values: Mapping[str, Value], times: np.ndarray, inputs: Mapping[str, np.ndarray], names: Sequence[str]
    ) -> np.ndarray:
        """A row of these variables for each time. Inputs hold, and a row shows those before it."""
        grid, rows = self._steps(times)
        held = np.reshape([*inputs.values()], (len(inputs), len(times))).T[
            np.searchsorted(rows, range(len(grid)), "right") - 1
        ]
        first = {**values, **{name: float(u[0]) for name, u in inputs.items()}}
        found, key = np.empty((len(grid), len(names))), (sorted(first), list(inputs), list(names))
        try:
            if self._running and key == self._key:
                self._running.restart(first, float(grid[0]))
            else:
                self.close()
                setup = Setup(list(inputs), list(names), values=first, start=float(grid[0]))
                self._running, self._key = self._open.enter_context(self._plant.open(setup)), key
            self._running.run(grid, held, found)
        except (PlantError, InputError):
            self.close()
            raise
        return found[rows]

    def close(self) -> None:
        self._running = None
        self._open.close()

    def _steps(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times that the plant can step to, and which of them stands for each of these."""
        if not self._tick:
            return times, np.arange(len(times))
        ticks = np.rint((times - times[0]) / self._tick)
        if np.abs(times[0] + ticks * self._tick - times).max() > _WORTH_A_NOTE * self._tick:
            self._warn(f"{self._plant.name} takes fixed steps of {self._tick:g} s, so each row counts at the nearest.")
        taken = np.arange(ticks[-1] + 1) if self._plant.resolution == math.inf else np.unique(ticks)
        return times[0] + taken * self._tick, np.searchsorted(taken, ticks)
