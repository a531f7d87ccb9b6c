"""A model's named quantity."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    """A scalar in SI units. `start` is a state's first value, or an input's or a parameter's default.

    A `relative` quantity is a difference, such as a rise in temperature: a change of unit adds no offset to it.
    """

    name: str
    start: float = 0.0
    min: float = -math.inf
    max: float = math.inf
    nominal: float | None = None
    unit: str = ""
    display_unit: str = ""
    description: str = ""
    relative: bool = False

    @property
    def scale(self) -> float:
        """The typical size: the nominal value where one is declared, else the start value, else 1."""
        return float(abs(self.nominal or self.start or 1.0))

    @property
    def size(self) -> float:
        """The larger of the scale and the start value, for a nominal value may be only a floor."""
        return max(self.scale, abs(self.start))
