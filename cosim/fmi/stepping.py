"""Advancing an FMU in time: what both interfaces offer, and the Co-Simulation way."""

import math
from collections.abc import Callable, MutableSequence
from typing import Protocol

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.description import Description
from cosim.fmi.errors import FmuFailure, StopRequest
from cosim.fmi.signals import Signals
from pyest.errors import InputError

_MOST_HALVINGS = 20
_MOST_PIECES = 100_000
_MOST_CVODE_PIECES = 100
_ROUNDING = 1e-6


class Stepper(Protocol):
    """Moves an initialised FMU forward. It keeps the time reached in `clock[0]`, where a parent process can see it."""

    feedthrough: bool

    def begin(self) -> None:
        """Start a run, just after initialisation."""

    def change(self, write: Callable[[], None]) -> None:
        """Set inputs by calling `write`, in the mode that allows it."""

    def advance(self, until: float) -> None: ...

    def states(self) -> np.ndarray:
        """The values of `description.states`."""

    def set_states(self, values: np.ndarray) -> None: ...

    def close(self) -> None: ...


class CoSimulation:
    """Steps an FMU that has its own solver, in pieces of a size that it accepts."""

    def __init__(self, instance: Instance, clock: MutableSequence[float]) -> None:
        description = instance.description
        self._instance = instance
        self._clock = clock
        self._do_step = instance.stepper()
        self._variable = instance.offer.can("canHandleVariableCommunicationStepSize")
        self._fixed = description.fixed_step
        # Many FMUs take one Euler step, however long it is, and OpenModelica's CVODE gives up after about 1,000 steps.
        # Only the builtin compiler's are known to need no help.
        self._longest = None if description.settable_states else description.step_size
        self._most = _MOST_CVODE_PIECES if description.openmodelica_solver == "cvode" else _MOST_PIECES
        self._states = Signals(instance, description.states)
        # OpenModelica's FMUs also update their outputs on a get, though they do not declare it.
        self.feedthrough = description.direct_feedthrough or description.openmodelica_solver is not None

    def begin(self) -> None:
        self.stopped = False

    def change(self, write: Callable[[], None]) -> None:
        if not self.stopped:
            write()

    def advance(self, until: float) -> None:
        if self.stopped:
            raise StopRequest
        start = self._clock[0]
        span = until - start
        if not self._variable:
            count, size = self._fixed_steps(span)
        elif self._fixed:
            self._fixed_steps(span)
            count, size = 1, span
        elif self._longest:
            count = min(math.ceil(span / self._longest - _ROUNDING) or 1, self._most)
            size = span / count
        elif self._do_step(start, span):
            self._clock[0] = until
            return
        else:
            self._recover(start, span, until, 0)
            return
        for piece in range(1, count):
            self._step(self._clock[0], size, start + piece * size)
        self._step(self._clock[0], size, until)

    def _fixed_steps(self, span: float) -> tuple[int, float]:
        # If the FMU declares no size, the first step settles it.
        self._fixed = self._fixed or span
        return whole_steps(self._instance.description, self._fixed, span), self._fixed

    def _step(self, start: float, size: float, end: float, halvings: int = 0) -> None:
        if self.stopped:
            raise StopRequest
        if self._do_step(start, size):
            self._clock[0] = end
        else:
            self._recover(start, size, end, halvings)

    def _recover(self, start: float, size: float, end: float, halvings: int) -> None:
        if (stop_time := self._instance.step_trouble()) is not None:
            # An FMU that stops at the very end of the step still has that sample to give.
            self.stopped = True
            self._clock[0] = min(stop_time, end) if stop_time > start else start
            if end - self._clock[0] > _ROUNDING * size:
                raise StopRequest
        elif not self._variable or size < 1.5 * (self._fixed or 0):
            raise FmuFailure("the FMU discarded the step, and takes no shorter one")
        elif halvings == _MOST_HALVINGS:
            raise FmuFailure(f"the FMU discarded the step, even when it was shortened to {size:.3g} s")
        else:
            middle = start + (round(size / self._fixed) // 2 * self._fixed if self._fixed else size / 2)
            self._step(start, middle - start, middle, halvings + 1)
            self._step(middle, end - middle, end, halvings + 1)

    def states(self) -> np.ndarray:
        return self._states.read()

    def set_states(self, values: np.ndarray) -> None:
        self._states.values[:] = values
        self.change(self._states.write)

    def close(self) -> None:
        """There is nothing to free."""


def whole_steps(description: Description, size: float, span: float) -> int:
    """How many fixed steps make up a span. Refuses one that is no multiple."""
    count = round(span / size)
    if count < 1 or abs(span / size - count) > _ROUNDING:
        raise InputError(
            f"{description.path}: it takes fixed steps of {size:g} s, so it cannot advance by {span:g} s. "
            f"Choose a sample time that is a multiple of {size:g} s."
        )
    return count
