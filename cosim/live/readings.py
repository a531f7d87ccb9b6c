"""From the values that a poll finds to a sample: which are readings of now, which are late, and which are stale."""

import math
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from cosim.live.samples import Poll, Sample, Value

_SCAN_LAG = 0.5  # seconds, or 1.5 samples if that is longer: a value that took no longer to reach the server is of now
_HABIT = 8  # renewals, after which a sensor's pace is known
_SILENCE = 5  # times its longest interval, after which it has stopped
_OVERDUE = 3  # periods of a laboratory


@dataclass
class Channel:
    """One sensor, with times in samples.

    is_continuous: it has a value at every sample, unlike a laboratory, so one that has not changed is a reading.
    patience: the usual time from one laboratory value to the next, with its delay.
    is_noisy: its value cannot be expected to rest, since it is not rounded.
    """

    is_continuous: bool
    patience: float
    is_noisy: bool
    _last: Value | None = None
    _trouble: str = ""
    _repeats: bool = False
    _renewed: int | None = None
    _intervals: deque[int] = field(default_factory=lambda: deque(maxlen=_HABIT))

    def take(self, value: Value, index: int, age: float, is_late: bool, depth: int) -> tuple[int | None, str]:
        """The sample at which the value counts, if it does, and why the sensor is missing, if it is."""
        last, self._last = self._last, value
        if self._renewed is None:
            self._renewed = index
        is_new = last is None or (value.number, value.source_time) != (last.number, last.source_time)
        if is_new or (self.is_continuous and last and value.server_time != last.server_time):
            self._intervals.append(index - self._renewed)
            self._renewed = index
        if is_new:
            self._repeats = self.is_continuous and not is_late
            taken = index if self._repeats else index - max(0, round(age))
            is_too_late = index - taken > depth or (last is None and not self._repeats and value.source_time is None)
            self._trouble = "its value is older than max_delay" if is_too_late and last else ""
            return None if is_too_late else taken, self._trouble
        has_habit = self.is_continuous and self.is_noisy and len(self._intervals) == _HABIT
        if has_habit and index - self._renewed > _SILENCE * max(self._intervals):
            return None, "its value is stale: the server has stopped renewing it"
        return index if self._repeats else None, self._trouble or self.overdue(index)

    def overdue(self, index: int) -> str:
        self._renewed = index if self._renewed is None else self._renewed
        return "" if self.is_continuous or index - self._renewed <= _OVERDUE * self.patience else "its value is overdue"


@dataclass
class Reader:
    """`stale_after` is in seconds. `depth` is how many samples late a reading may be.

    `used` has each sensor's last reading before a restart, so that a laboratory's value does not count twice.
    """

    sample: float
    sensors: Mapping[str, Channel]
    inputs: Collection[str]
    stale_after: Mapping[str, float]
    depth: int
    used: dict[str, tuple[float, int]] = field(default_factory=dict)
    _polled: float = -math.inf

    def sample_of(self, index: int, poll: Poll | None) -> Sample:
        if poll is None:
            return Sample(index, {}, {}, dict.fromkeys([*self.sensors, *self.inputs], "the server is away"))
        period = self.sample / (poll.simulated.speed if poll.simulated else 1)
        # A late value is one that was old already at the poll before, and yet was not there.
        horizon = self._polled - max(_SCAN_LAG, 1.5 * period) - poll.doubt
        readings, inputs, troubles = {}, {}, {}
        for name, value in poll.values.items():
            taken_at = poll.now if value.source_time is None else value.source_time
            age, trouble = (poll.now - taken_at) / period, value.problem
            if not trouble and age * self.sample > self.stale_after.get(name, math.inf):
                trouble = "its value is older than stale_after"
            if name in self.inputs and not trouble:
                inputs[name] = value.number
            if channel := self.sensors.get(name):
                if not trouble:
                    is_late = taken_at < horizon and name not in self.stale_after
                    taken, trouble = channel.take(value, index, age, is_late, self.depth)
                    if taken is not None and not self._was_used(name, value.number, taken):
                        readings[name] = value.number, taken
                elif not channel.is_continuous and name not in self.inputs and not channel.overdue(index):
                    trouble = ""  # between its values, a laboratory's node need not be good
            if trouble:
                troubles[name] = trouble
        self._polled = poll.now
        return Sample(index, readings, inputs, troubles)

    def _was_used(self, name: str, number: float, taken: int) -> bool:
        before = self.used.pop(name, None)
        return (
            not self.sensors[name].is_continuous
            and before is not None
            and before[0] == number
            and taken <= before[1] + 1
        )
