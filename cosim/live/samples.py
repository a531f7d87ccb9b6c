"""What passes between the parts of a live run. None of it knows OPC UA."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

HEARTBEAT = "heartbeat"


class Value(NamedTuple):
    """A node's value in the model's unit, with its two times in seconds since 1970, if it has them."""

    number: float
    problem: str = ""  # why it cannot be used
    source_time: float | None = None  # when it was taken, or last changed
    server_time: float | None = None  # when the server last knew it to be right


class SimulatedTime(NamedTuple):
    """The clock of `cosim serve`. `epoch` is when its run began, which tells one run from the next."""

    seconds: float
    speed: float
    epoch: float


@dataclass(frozen=True)
class Poll:
    """One reading of every node. `now` is on the server's clock, and may be off by `doubt` seconds."""

    values: Mapping[str, Value]
    now: float
    doubt: float = 0.0
    simulated: SimulatedTime | None = None


@dataclass(frozen=True)
class Sample:
    """All that a row of signals.csv is computed from. Time is counted in samples.

    `readings` has each value with the sample at which it was taken. `troubles` says why a signal is missing.
    """

    index: int
    readings: Mapping[str, tuple[float, int]]
    inputs: Mapping[str, float]
    troubles: Mapping[str, str] = field(default_factory=dict)


class Quality(IntEnum):
    GOOD = 0
    STALE_DATA = 1
    SICK_SENSOR = 2
    FAILED = 3
