"""From single sensors' alarms to faults: one fault may raise several alarms, and a change in the plant is no fault."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pyest.health.detectors import FIELDS, HEALTHY, OFFSET, ROUGH, STUCK
from pyest.health.diagnosis import Linearised, Window, diagnose
from pyest.health.fault import DRIFT, FROZEN, JUMP, NOISY, SensorFault

WINDOW = 600  # rows

_REVIEWS = (24, 150)  # rows after an alarm, at which there is more to judge it by
_AFTERMATH = 100  # rows after a fault, in which the estimate may still suffer from it
_SETTLING = 60  # rows, for a filter that starts in the middle of a log
_MOST_KEPT = 1000
# A wrong model raises offset after offset, and a diagnosis takes as long as thousands of samples. So in a long streak
# of them, later ones are not diagnosed, and the tests rest for ever longer. So many quiet rows end a streak.
_DIAGNOSED, _QUIET, _REST_AN_OFFSET = 8, 5000, 50


@dataclass
class Episode:
    """It lasts while any of the sensors in `alarmed` has its alarm. Rows are counted from the monitor's first."""

    fault: SensorFault
    alarm: int
    alarmed: list[int]
    first_row: int
    sign: float = 0.0
    last_row: float = math.inf
    reviews: list[int] = field(default_factory=list)
    is_fault: bool = True


@dataclass(frozen=True)
class Moment:
    """The monitor at its latest row. `memory` is the detectors', and may be changed."""

    row: int
    window: Window
    memory: np.ndarray

    @property
    def time(self) -> float:
        return float(self.window.times[-1])

    def field(self, name: str) -> np.ndarray:
        return self.memory[:, FIELDS[name]]

    def normalised(self, sensor: int) -> tuple[np.ndarray, np.ndarray]:
        """The times of its readings, and their innovations over the learnt deviation."""
        z = self.window.innovations[:, sensor] / self.window.deviations[:, sensor]
        return self.window.times[np.isfinite(z)], z[np.isfinite(z)] / math.sqrt(self.field("level")[sensor])


class Episodes:
    """`linearise` gives the estimator's model at a time, or None."""

    def __init__(self, sensors: Sequence[str], linearise: Callable[[float], Linearised | None]) -> None:
        self._sensors, self._linearise = list(sensors), linearise
        self.all: list[Episode] = []
        self.streak = 0

    @property
    def next_review(self) -> float:
        return min((each.reviews[0] for each in self.all[-20:] if each.reviews), default=math.inf)

    def changed(self, sensor: int, now: Moment) -> None:
        """This sensor's alarm has just changed."""
        alarm = int(now.field("alarm")[sensor])
        for each in self._recent(now):
            if sensor in each.alarmed:
                each.alarmed.remove(sensor)
                if not each.alarmed:
                    each.fault.end, each.last_row = now.time, now.row
        if alarm == HEALTHY:
            now.field("rest")[sensor] += min(_REST_AN_OFFSET * max(self.streak - _DIAGNOSED, 0), 0.8 * _QUIET)
        else:
            {OFFSET: self._offset, ROUGH: self._rough, STUCK: self._stuck}[alarm](sensor, now)
        del self.all[:-_MOST_KEPT]

    def review(self, now: Moment, *, early: bool = False) -> None:
        """Diagnose again what is due for it. early: and what would be later, since no more rows will come."""
        for each in self.all[-20:]:
            if each.reviews and (early or each.reviews[0] <= now.row):
                each.reviews = [row for row in each.reviews if row > now.row]
                self._diagnose(each, now)
                if not (each.is_fault or each.reviews):
                    self._accept(each, now)

    def _stuck(self, sensor: int, now: Moment) -> None:
        start, value = (float(now.field(name)[sensor]) for name in ("repeats_since", "reading"))
        self._open(SensorFault(self._sensors[sensor], FROZEN, start, now.time, value), STUCK, sensor, now)

    def _rough(self, sensor: int, now: Moment) -> None:
        times, z = now.normalised(sensor)
        first = len(z) - 1 - int(np.cumsum(np.minimum(z**2, 9)[::-1] - 2).argmax())
        since = now.window.times >= times[first]
        size = float(np.sqrt(np.nanmean(now.window.innovations[since, sensor] ** 2)))
        fault = SensorFault(self._sensors[sensor], NOISY, float(times[first]), now.time, size)
        # A plant that is shaken moves smoothly from one reading to the next, and a sensor's noise does not.
        fault.may_be_plant = bool(z[first:-1] @ z[first + 1 :] > 0.2 * z[first:] @ z[first:])
        for other in (each for each in self._recent(now) if each.alarm == ROUGH and each.alarmed):
            theirs = self._sensors.index(other.fault.sensor)
            ratio = np.mean(z[-_REVIEWS[0] :] ** 2) / np.mean(now.normalised(theirs)[1][-_REVIEWS[0] :] ** 2)
            if ratio < 0.5:  # the other's noise reaches this one through the estimate
                other.alarmed.append(sensor)
                return
            if ratio > 2 and now.row - other.first_row < _AFTERMATH:
                other.is_fault = False
        self._open(fault, ROUGH, sensor, now)

    def _offset(self, sensor: int, now: Moment) -> None:
        sign = float(np.sign(now.field("size")[sensor]))
        self.streak = 1 + self.streak * any(each.last_row + _QUIET > now.row for each in self.all[-20:])
        for other in self._recent(now):
            is_own = other.is_fault and other.fault.sensor == self._sensors[sensor]
            is_part = other.reviews and not is_own and (other.is_fault or other.last_row + _REVIEWS[0] > now.row)
            if other.alarm == OFFSET and ((is_own and other.sign == sign) or is_part):
                other.alarmed.append(sensor)
                other.fault.end, other.last_row = math.nan, math.inf
                return
            if is_own and not other.alarmed:  # the estimate is still coming back
                now.field("alarm")[sensor] = HEALTHY
                return
        times, z = now.normalised(sensor)
        first = len(z) - 1 - int((np.cumsum(sign * z[::-1]) / np.sqrt(np.arange(len(z)) + 1)).argmax())
        kind = JUMP if now.field("is_abrupt")[sensor] else DRIFT
        fault = SensorFault(self._sensors[sensor], kind, float(times[first]), now.time, may_be_plant=True)
        self.all.append(episode := Episode(fault, OFFSET, [sensor], now.row, sign))
        if self.streak <= _DIAGNOSED:
            episode.reviews = [now.row + rows for rows in _REVIEWS]
            self._diagnose(episode, now)

    def _open(self, fault: SensorFault, alarm: int, sensor: int, now: Moment) -> None:
        """Lesser alarms since it began were its first signs."""
        episode = Episode(fault, alarm, [sensor], now.row)
        for other in self._recent(now):
            if other.alarm < alarm and other.fault.detected >= fault.start:
                episode.alarmed += other.alarmed if alarm == ROUGH else []
                other.is_fault, other.reviews = False, []
                if other.fault.sensor == fault.sensor:
                    fault.detected = min(fault.detected, other.fault.detected)
        self.all.append(episode)

    def _diagnose(self, episode: Episode, now: Moment) -> None:
        if not (model := self._linearise(episode.fault.detected)):
            return
        earlier = [each for each in self.all[-20:] if each.is_fault and each.first_row < episode.first_row]
        sick = {each.fault.sensor for each in earlier if each.last_row + _AFTERMATH > episode.first_row}
        trusted, fault = np.array([name not in sick for name in self._sensors]), episode.fault
        # An earlier change in the plant would be the larger thing to explain, so its rows are passed over.
        first = max(0, now.row - WINDOW)
        changes = [each.last_row for each in self.all[-20:] if not each.is_fault and each.last_row < episode.first_row]
        skipped = int(
            min(max([*changes, first + _SETTLING * bool(first)]), max(first, episode.first_row - _SETTLING // 4))
        )
        skipped -= first
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            found = trusted.any() and diagnose(model, now.window, trusted, now.field("level"), fault.detected, skipped)
            told = [
                each.fault.detected for each in earlier if found and each.fault.sensor == self._sensors[found.sensor]
            ]
            episode.is_fault = bool(found and found.start > max(told, default=-math.inf))
            if found:
                fault.sensor, fault.kind = self._sensors[found.sensor], JUMP if found.is_jump else DRIFT
                fault.start, fault.size, fault.may_be_plant = found.start, found.size, found.may_be_plant
                fault.rivals, episode.sign = [self._sensors[j] for j in found.rivals], float(np.sign(found.size))

    def _accept(self, episode: Episode, now: Moment) -> None:
        """Call off its alarms, and take the offsets behind them as these sensors' normal."""
        for sensor in episode.alarmed:
            now.field("alarm")[sensor], now.field("allowance")[sensor] = HEALTHY, math.inf
        episode.alarmed, episode.last_row = [], min(episode.last_row, now.row)

    def _recent(self, now: Moment) -> list[Episode]:
        return [each for each in self.all if each.last_row + _AFTERMATH > now.row]
