"""What an estimator asks of an FMU."""

from typing import NamedTuple

import numpy as np

_MOST_SWITCHES = 16


class Layout(NamedTuple):
    """How a point is laid out: `description.states`, then the `knobs`, which are inputs and unknown parameters.

    `values` are the start values that differ from the FMU's own. The last three give, for each number of a point,
    its typical size and its bounds.
    """

    knobs: tuple[str, ...]
    values: dict[str, float | str]
    scale: list[float]
    lower: list[float]
    upper: list[float]


class Switch(NamedTuple):
    """A point at which a state event fired, and the sides of zero that the event indicators were on."""

    sides: list[bool]
    point: list[float]


class Memory(NamedTuple):
    """The FMU's discrete variables, the point at which it had them (None at the start), and the latest switches."""

    modes: tuple[float, ...]
    point: list[float] | None = None
    switches: tuple[Switch, ...] = ()

    def after(self, modes: tuple[float, ...], point: list[float], switches: list[Switch]) -> "Memory":
        """Of the switches that look alike, only the latest is kept."""
        kept = list(self.switches)
        for switch in switches:
            kept = [*(each for each in kept if each.sides != switch.sides), switch]
        return Memory(modes, point, tuple(kept[-_MOST_SWITCHES:]))


class Answer(NamedTuple):
    """`slopes` is the Jacobian of `values` by the point, if it was asked for.

    After a sample, `forgotten` names the part of `memory` that the FMU cannot be given back.
    """

    values: np.ndarray
    slopes: np.ndarray | None = None
    memory: Memory = Memory(())
    forgotten: tuple[str, ...] = ()
