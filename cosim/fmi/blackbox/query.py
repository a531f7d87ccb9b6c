"""What an estimator asks of an FMU."""

from typing import NamedTuple

import numpy as np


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


class Memory(NamedTuple):
    """The FMU's discrete variables, and the point at which it had them. That is None at the start."""

    modes: tuple[float, ...]
    point: list[float] | None = None


class Answer(NamedTuple):
    """`slopes` is the Jacobian of `values` by the point, if it was asked for.

    After a sample, `forgotten` names the part of `memory` that the FMU cannot be given back.
    """

    values: np.ndarray
    slopes: np.ndarray | None = None
    memory: Memory = Memory(())
    forgotten: tuple[str, ...] = ()
