"""What a fit may change, and the scale on which it does."""

import math
from dataclasses import dataclass

_VAGUE = 3.0  # a logarithm's deviation: a factor of 20, which settles only what the data leave open
_WIDEST = 25.0


@dataclass(frozen=True)
class Free:
    """A parameter; or, with `log`, the first value of a state or an unknown in the log of that index.

    std: how far from `start` it is believed to be before the data are seen.
    only_in: the logs in which a parameter has this value, if not in all.
    """

    name: str
    start: float
    scale: float
    min: float = -math.inf
    max: float = math.inf
    std: float | None = None
    log: int | None = None
    only_in: tuple[int, ...] | None = None

    @property
    def logs(self) -> tuple[int, ...] | None:
        """Those on which it has an effect, if not on all."""
        return self.only_in if self.log is None else (self.log,)

    @property
    def is_logarithmic(self) -> bool:
        """A parameter that cannot be negative is as likely to be half its start as twice."""
        return self.log is None and self.std is None and self.min >= 0 and self.start > 0

    def value(self, coordinate: float) -> float:
        if self.is_logarithmic:
            value = self.start * math.exp(coordinate) if coordinate < 700 else math.inf
        else:
            value = self.start + self.scale * coordinate
        return float(min(max(value, self.min), self.max))

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.min), self.max)
        if self.is_logarithmic:
            return math.log(value / self.start) if value else -_WIDEST
        return (value - self.start) / self.scale

    def slope(self, coordinate: float) -> float:
        return self.value(coordinate) if self.is_logarithmic else self.scale

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.coordinate(self.min), self.coordinate(self.max)
        return (low, min(high, _WIDEST)) if self.is_logarithmic else (low, high)

    @property
    def stated_pull(self) -> float:
        return self.scale / self.std if self.std else 0.0

    @property
    def pull(self) -> float:
        return 1 / _VAGUE if self.is_logarithmic else self.stated_pull
