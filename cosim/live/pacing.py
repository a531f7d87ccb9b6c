"""When the next sample is due. Samples lie on a grid, and one that has been missed is skipped, never made up."""

import time
from dataclasses import dataclass

from cosim.live.samples import SimulatedTime

_JUMP = 1.0  # seconds that the wall clock must gain on the steady one, to count as a jump or as a sleep of the machine
_LONGEST_SLEEP = 0.25
_NUDGE = 0.1  # of a sample


@dataclass
class Pace:
    """What a restart needs: at the time `wall` the clock stood at `position`, in samples.

    Where `cosim serve` sets the pace, sample 0 of its run that began at `epoch` is our sample `offset`.
    """

    position: float = 0.0
    wall: float | None = None
    speed: float = 1.0
    epoch: float | None = None
    offset: int = 0


class Pacer:
    """`last` is the sample that was taken last, or None before the first."""

    def __init__(self, sample: float, pace: Pace, last: int | None) -> None:
        self.pace, self.last, self._sample = pace, last, sample
        self._steady = time.monotonic()

    def position(self) -> float:
        """A clock that jumps ahead has passed that time. One that jumps back has not undone any."""
        pace, steady, wall = self.pace, time.monotonic(), time.time()
        passed, by_wall = steady - self._steady, 0.0 if pace.wall is None else wall - pace.wall
        pace.position += (by_wall if by_wall > passed + _JUMP else passed) * pace.speed / self._sample
        self._steady, pace.wall = steady, wall
        return pace.position

    def resume(self) -> None:
        """Count the time for which no process ran."""
        if self.pace.wall is not None:
            self._steady = time.monotonic() - max(0.0, time.time() - self.pace.wall)
        self.pace.position = max(self.position(), self.last or 0)

    def wait(self) -> None:
        while self.last is not None and (left := self.last + 1 - self.position()) > 0:
            time.sleep(min(left * self._sample / self.pace.speed, _LONGEST_SLEEP))

    def take(self, simulated: SimulatedTime | None) -> int | None:
        """The sample of a poll that has just been made; None if a simulated plant has not reached a new one."""
        pace, last = self.pace, self.last
        self.position()
        if last is None:
            pace.position = 0.0
        index = 0 if last is None else max(last + 1, round(pace.position))
        if simulated is not None:
            theirs = round(simulated.seconds / self._sample)
            if simulated.epoch != pace.epoch:
                pace.offset = 0 if last is None else index - theirs
            pace.speed, pace.epoch, index = simulated.speed, simulated.epoch, theirs + pace.offset
            # Each poll comes a little sooner than the last, until one is too soon.
            if last is not None and index <= last:
                pace.position = last + 1 - _NUDGE
                return None
            pace.position = min(max(pace.position, index) + _NUDGE, index + 1 - _NUDGE)
        self.last = index
        return index
