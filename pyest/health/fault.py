"""What a monitor reports."""

import math
from dataclasses import dataclass, field

FROZEN, JUMP, DRIFT, NOISY = "frozen", "jump", "drift", "noisy"


@dataclass
class SensorFault:
    """Times are the estimator's. `end` is when the readings fitted the model again, or NaN if they do not yet.

    size: the value that it froze at, the height of a jump, a drift a second, or the deviation of noisy innovations.
    rivals: other sensors whose fault would explain the readings about as well.
    may_be_plant: whether a change in the plant, or an error in its model, would too.
    """

    sensor: str
    kind: str
    start: float
    detected: float
    size: float = math.nan
    end: float = math.nan
    rivals: list[str] = field(default_factory=list)
    may_be_plant: bool = False
