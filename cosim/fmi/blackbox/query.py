"""What an estimator asks of an FMU."""

from typing import NamedTuple

import numpy as np

_MOST_SWITCHES = 16


class Layout(NamedTuple):
    """How a point is laid out: `description.states`, then the `inputs`, with unknown parameters among them.

    `values` are the start values that differ from the FMU's own. The next three give, for each number of a point,
    its typical size and its bounds. The `stale` variables are right only if the FMU is initialised afresh for them.
    """

    inputs: tuple[str, ...]
    values: dict[str, float | str]
    scale: list[float]
    lower: list[float]
    upper: list[float]
    stale: frozenset[str] = frozenset()


class Findings(NamedTuple):
    """The variables that depend on what the FMU evaluated before.

    The `stale` ones do not once it is initialised afresh. The `erratic` ones do even then. The `delayed` ones depend
    on the way by which a simulation reached the state, so the FMU has a memory that it does not declare. `unset` are
    the states of a Co-Simulation FMU that do not take the values given to them.
    """

    stale: frozenset[str] = frozenset()
    erratic: frozenset[str] = frozenset()
    delayed: frozenset[str] = frozenset()
    unset: frozenset[str] = frozenset()


class Switch(NamedTuple):
    """A point at which a state event fired, and the sides of zero that the event indicators were on."""

    sides: list[bool]
    point: list[float]


class DiscreteState(NamedTuple):
    """The FMU's discrete variables, the point at which it had them (None at the start), and the latest switches."""

    modes: tuple[float, ...]
    point: list[float] | None = None
    switches: tuple[Switch, ...] = ()

    def after(self, modes: tuple[float, ...], point: list[float], switches: list[Switch]) -> "DiscreteState":
        """Of the switches that look alike, only the latest is kept."""
        kept = list(self.switches)
        for switch in switches:
            kept = [*(each for each in kept if each.sides != switch.sides), switch]
        return DiscreteState(modes, point, tuple(kept[-_MOST_SWITCHES:]))


class Answer(NamedTuple):
    """`jacobian` is the Jacobian of `values` by the point, if it was asked for.

    After a sample, `forgotten` names the part of `memory` that the FMU cannot be given back.
    """

    values: np.ndarray
    jacobian: np.ndarray | None = None
    memory: DiscreteState = DiscreteState(())
    forgotten: tuple[str, ...] = ()
