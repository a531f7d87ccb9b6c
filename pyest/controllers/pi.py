"""Proportional-integral control."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyest.controllers.base import ModelController
from pyest.controllers.pi_tuning import tune
from pyest.controllers.saved_state import Memory
from pyest.errors import InputError


@dataclass(kw_only=True, eq=False, repr=False)
class PIController(ModelController):
    """u(k) = u(0) + gain e(k) + integral_gain dt (e(0) + ... + e(k-1)), where e is the set-point less the estimate.

    Tracked variables pair with moved inputs in their order. The sum stops while it would only push an input further
    against its bound or its largest change. Weights and limits have no effect, and in a zone it steers to the middle.

    gain, integral_gain: a number, or one for each pair. With both left out, each pair is tuned on the model.

    >>> import casadi, pyest
    >>> level, inflow = casadi.SX.sym("level"), casadi.SX.sym("inflow")
    >>> tank = pyest.Model.from_expressions({"level": inflow - 0.1 * level}, inputs=["inflow"])
    >>> pi = PIController(tank, dt=1.0, gain=2.0, track={"level": pyest.Track(1.0)}, move={"inflow": pyest.Move(max=1)})
    >>> pi.act({"level": 0.75}), pi.act({"level": 0.0})
    ({'inflow': 0.5}, {'inflow': 1.0})
    """

    can_export = True

    gain: float | list[float] | None = None
    integral_gain: float | list[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        tracked, moved = self._task.tracked, self._task.moved
        if len(tracked) != len(moved):
            raise InputError(f"pi pairs each tracked variable with one input, but has {len(tracked)} and {len(moved)}.")
        gains: Any = self._each("gain", self.gain), self._each("integral_gain", self.integral_gain)
        if self.gain is None and self.integral_gain is None:
            sampled = self.model.discretise(self.dt)
            gains = np.array([tune(sampled, y, u) for y, u in zip(tracked, moved, strict=True)]).T
        self.gain, self.integral_gain = gains
        self.gains = np.array(gains)  # the two, with a column for each pair
        self._integral: np.ndarray | None = None

    def _each(self, option: str, given: float | list[float] | None) -> np.ndarray:
        values = np.asarray(0.0 if given is None else given, dtype=float)
        if values.shape not in ((), self._moved.shape) or not all(map(math.isfinite, values.flat)):
            raise InputError(f"{option}: must be a finite number, or a list of {self._moved.size}, not {given}.")
        return np.broadcast_to(values, self._moved.shape)

    def _memory(self) -> Memory:
        return Memory(super()._memory(), integral=self._integral)

    def _recall(self, memory: Memory) -> None:
        super()._recall(memory)
        self._integral = memory.array("integral", len(self.move))

    def _propose(self, estimate: Mapping[str, float], before: np.ndarray) -> np.ndarray:
        task = self._task
        error = task.setpoints(np.array([self._sample]))[0] - self._read(estimate, task.tracked)
        integral = before if self._integral is None else self._integral
        wanted, growth = integral + self.gains[0] * error, self.gains[1] * self.dt * error
        winding_up = (wanted - self._allowed(wanted, before)) * growth > 0
        self._integral = np.where(winding_up | ~np.isfinite(growth), integral, integral + growth)
        for i in np.flatnonzero(winding_up & ((wanted < task.lower) | (wanted > task.upper))):
            end = "min" if wanted[i] < task.lower[i] else "max"
            self._count(self.warnings, f"{task.tracked[i]} was off its set-point with {task.moved[i]} at its {end}")
        return wanted
