"""Inputs that change between samples. The plant is stopped at each change, so that no pulse is stepped over."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from cosim.errors import PlantError
from cosim.master.running import RunningPlant
from cosim.master.signals import Steps, off_grid

_ROUNDING = 1e-6  # of a fixed step


@dataclass(frozen=True)
class Changes:
    """`held` has the inputs that change between samples, with a value from each of the `times` to the next.

    The times are those of the samples and of the changes.
    """

    times: np.ndarray = field(default_factory=lambda: np.empty(0))
    held: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        signals: Mapping[str, Steps],
        samples: np.ndarray,
        resolution: float,
        whole: Collection[str],
        warn: Callable[[str], None],
    ) -> "Changes":
        """A plant that steps only by multiples of a `resolution` gets the mean over each, but of `whole` numbers."""
        jumps = {name: found for name, each in signals.items() if len(found := each.jumps_between(samples))}
        if not jumps:
            return cls()
        times = np.concatenate(list(jumps.values()))
        if resolution:
            ticks = (times - samples[0]) / resolution
            nearest = np.concatenate([np.floor(ticks + _ROUNDING), np.ceil(ticks - _ROUNDING)])
            times = samples[0] + resolution * nearest if resolution < math.inf else samples
        times = np.union1d(samples, off_grid(times, samples))
        held = {}
        for name in jumps:
            signal = signals[name].snapped_to(times, within=_ROUNDING) if resolution else signals[name]
            held[name] = signal.at(times) if name in whole else signal.means(times)
            for time in signal.jumps_between(times)[:1]:
                got = "its value at the start of each" if name in whole else "its mean over each"
                warn(f'"{name}" changes at t = {time:g} s, inside one of the FMU\'s fixed steps. The FMU gets {got}.')
        return cls(times, held)


class Following:
    """A running plant whose `inputs`, by name, follow the changes within each step that it is asked to take."""

    def __init__(self, plant: RunningPlant, changes: Changes, inputs: Collection[str], start: float) -> None:
        self._plant, self._times, self._now = plant, changes.times, start
        self.feedthrough = plant.feedthrough
        self.restart, self.read, self.apply, self.value_of = plant.restart, plant.read, plant.apply, plant.value_of
        self._held = {name: (column, changes.held[name]) for column, name in enumerate(inputs) if name in changes.held}

    def release(self, name: str) -> None:
        """From now on, this input is only what a step is given."""
        self._held.pop(name, None)

    def step(self, inputs: np.ndarray, until: float, noise: np.ndarray | None = None) -> None:
        times, held, _ = self._pieces(np.array([self._now, until]), np.array([inputs]))
        for row, end in zip(held, times[1:].tolist(), strict=False):
            self._plant.step(row, end, noise if end == until else None)
        self._now = until

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        rows: np.ndarray,
        noise: np.ndarray | None = None,
        inputs_first: bool = False,
    ) -> None:
        pieces, held, places = self._pieces(times, inputs)
        kicks = None if noise is None else np.zeros((len(pieces), noise.shape[1]))
        if noise is not None and kicks is not None:
            kicks[places[1:] - 1] = noise[: len(places) - 1]
        found = np.zeros((len(pieces) - (len(times) > len(rows)), rows.shape[1]))
        try:
            self._plant.run(pieces, held[: len(found)], found, kicks, inputs_first)
        except PlantError as error:
            error.rows_done = int(np.searchsorted(places, error.rows_done))
            raise
        finally:
            rows[:] = found[places[: len(rows)]]
        self._now = float(times[-1])

    def _pieces(self, times: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """These times and the changes among them, the inputs from each on, and where the given times are."""
        pieces = np.union1d(times, self._times[slice(*np.searchsorted(self._times, times[[0, -1]]))])
        held = np.asarray(inputs, dtype=float)[(np.searchsorted(times, pieces, "right") - 1).clip(max=len(inputs) - 1)]
        for column, values in self._held.values():
            held[:, column] = values[np.searchsorted(self._times, pieces, "right") - 1]
        return pieces, held, np.searchsorted(pieces, times)
