"""The sensor monitor: a sample or a block at a time, in bounded memory."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from pyest.health.detectors import FIELDS, HEALTHY, OFFSET, detector, first_memory
from pyest.health.diagnosis import Linearised, Window
from pyest.health.episodes import WINDOW, Episode, Episodes, Moment
from pyest.health.fault import SensorFault
from pyest.kernel import Kernel, compiled

_BLOCK = 256
_READINGS_THAT_PAY_FOR_COMPILING = 100_000
_ALARM, _SUSPECT = FIELDS["alarm"], FIELDS["suspect"]

PointAt = Callable[[float], Mapping[str, float]]  # a time -> the estimates and the inputs then


def _where_it_is(time: float) -> Mapping[str, float]:
    return {}


class SensorMonitor:
    """Judges each reading by what the estimator predicted for it. A block gives the same as its rows one by one.

    noises: each sensor's deviation, which stands for its innovations' where the estimator gives none.
    steps: each sensor's quantisation, where it is known.
    overlaps: for a late sensor, how many more of its readings are taken while one is on its way.
    linearise: gives the estimator's model at these states and inputs, and for the rest where it is now. Without it, a
        fault is laid to the sensor that shows it.
    gate: the estimator's.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        noises: Sequence[float] | np.ndarray,
        *,
        steps: Mapping[str, float] | None = None,
        overlaps: Mapping[str, float] | None = None,
        linearise: Callable[[Mapping[str, float]], Linearised | None] = lambda _: None,
        gate: float | None = None,
    ) -> None:
        self.sensors, self._linearise, self._gate = tuple(sensors), linearise, gate or math.inf
        self._noises = np.asarray(noises)
        tables = (np.array([(table or {}).get(name, 0.0) for name in sensors]) for table in (steps, overlaps))
        self._first_memory = first_memory(*tables)
        self._kernels: dict[tuple[int, bool], Kernel] = {}
        self.reset()

    def reset(self) -> None:
        """Be as new."""
        self._memory, self._rows = self._first_memory.copy(), 0
        self._episodes = Episodes(self.sensors, lambda time: self._linearise(self._point_at(time)))
        self._point_at: PointAt = _where_it_is
        self._window = np.empty((0, 1 + 3 * len(self.sensors)))  # the columns of a `Window`, side by side

    @property
    def faults(self) -> list[SensorFault]:
        """So far, the newest last. One may still be revised, or withdrawn, for some 150 samples."""
        return [each.fault for each in self._episodes.all if each.is_fault]

    @property
    def sick(self) -> dict[str, str]:
        """The kind of fault of each sensor that has one now."""
        return {fault.sensor: fault.kind for fault in self.faults if math.isnan(fault.end)}

    def update(self, time: float, readings: np.ndarray, predictions: np.ndarray, deviations: np.ndarray) -> None:
        """One sample. A NaN is no reading. `deviations` are those of the innovations."""
        self.run(np.array([time]), np.atleast_2d(readings), np.atleast_2d(predictions), np.atleast_2d(deviations))

    def run(
        self,
        times: np.ndarray,
        readings: np.ndarray,
        predictions: np.ndarray,
        deviations: np.ndarray,
        point_at: PointAt = _where_it_is,
    ) -> None:
        """Many samples, a row each. point_at: where the estimator was at one of these times, since it has moved on."""
        self._point_at = point_at
        deviations = np.where(np.isnan(deviations), self._noises, deviations)
        given = np.empty((*readings.shape, 4))
        with np.errstate(all="ignore"):
            for column, values in enumerate((times[:, None], readings, readings - predictions, deviations)):
                given[..., column] = values
            is_read = np.isfinite(given[..., 2] / deviations)
            if not is_read.all():
                given[~is_read, 2] = np.nan
                given = given[is_read.any(axis=1)]
            is_long = (self._rows + len(given)) * len(self.sensors) >= _READINGS_THAT_PAY_FOR_COMPILING
            while len(given):
                given = given[self._take(given[:_BLOCK], compile=is_long) :]

    def finish(self) -> None:
        """No more readings will come, so judge the latest faults by all that there are."""
        self._episodes.review(self._now(), early=True)

    def withhold(self) -> np.ndarray:
        """Which of the latest readings the estimator should leave out. It is taken to do so.

        They are those of a sensor that is surely the sick one, and a leap that may yet prove a jump.
        """
        memory, left_out = self._memory, self._memory[:, _SUSPECT] > 0
        for episode in self._episodes.all:
            if episode.is_fault and episode.alarmed and not episode.fault.rivals:
                left_out[sensor := self.sensors.index(episode.fault.sensor)] = True
                # The estimate may have followed it so closely that only the others showed the fault. Now it will.
                if episode.alarm == OFFSET and memory[sensor, _ALARM] == HEALTHY:
                    memory[sensor, [_ALARM, FIELDS["size"]]] = OFFSET, episode.sign
                    episode.alarmed.append(sensor)
        if len(self._window):
            self._window[-1, -len(self.sensors) :][left_out] = False
        return left_out

    def save_state(self) -> dict[str, Any]:
        """For `json.dumps`, which must allow NaN and infinity."""
        arrays = {"memory": self._memory.tolist(), "window": self._window.tolist()}
        episodes = {"episodes": [asdict(each) for each in self._episodes.all], "streak": self._episodes.streak}
        return {"sensors": [*self.sensors], "fields": [*FIELDS], "rows": self._rows, **arrays, **episodes}

    def load_state(self, state: Mapping[str, Any]) -> None:
        """Go on where the monitor that saved this was. If that had other sensors or other tests, start afresh."""
        self.reset()
        if state["sensors"] == [*self.sensors] and state["fields"] == [*FIELDS]:
            self._memory[:], self._rows, self._episodes.streak = state["memory"], state["rows"], state["streak"]
            self._window = np.array(state["window"], dtype=float).reshape(-1, self._window.shape[1])
            self._episodes.all = [
                Episode(**each | {"fault": SensorFault(**each["fault"])}) for each in state["episodes"]
            ]

    def _take(self, given: np.ndarray, *, compile: bool) -> int:
        """The rows up to the first at which an alarm changes or a review is due. Returns how many they are."""
        length, count = 1 if len(given) == 1 else _BLOCK, len(self.sensors)
        if (key := (length, compile and length > 1)) not in self._kernels:
            self._kernels[key] = Kernel(_over(count, *key))
        kernel, before = self._kernels[key], self._memory[:, _ALARM]
        kernel.arguments[0][:], kernel.arguments[1][given.size :] = self._memory.ravel(), np.nan
        kernel.arguments[1][: given.size] = given.ravel()
        memories = kernel()[0].reshape(length, count, -1)[: len(given)]
        changes = np.flatnonzero((memories[:, :, _ALARM] != before).any(axis=1))
        due = self._episodes.next_review - self._rows
        taken = int(min(len(given), due, changes[0] + 1 if changes.size else math.inf))

        self._memory, self._rows = memories[taken - 1].copy(), self._rows + taken
        innovations, deviations = given[:taken, :, 2], given[:taken, :, 3]
        rows = np.hstack(
            [given[:taken, :1, 0], innovations, deviations, np.abs(innovations) <= self._gate * deviations]
        )
        self._window = np.concatenate([self._window[max(0, len(self._window) + taken - WINDOW) :], rows])
        for sensor in np.flatnonzero(self._memory[:, _ALARM] != before).tolist():
            self._episodes.changed(sensor, self._now())
        if taken == due:
            self._episodes.review(self._now())
        return taken

    def _now(self) -> Moment:
        innovations, deviations, used = np.split(self._window[:, 1:], 3, axis=1)
        return Moment(self._rows, Window(self._window[:, 0], innovations, deviations, used > 0), self._memory)


@cache
def _over(sensors: int, rows: int, compile: bool) -> ca.Function:
    """(memory, rows) -> the memory after each row."""
    each = (compiled(detector()) if compile else detector()).map(sensors)
    return each.mapaccum(rows) if rows > 1 else each
