"""FMI 3.0."""

import math
import os
from collections.abc import Callable
from ctypes import byref, c_bool, c_double, c_size_t, c_void_p
from typing import Any, ClassVar

from cosim.fmi.bindings.instance import DISCARD, WARNING, Action, Call, Event, Instance, experiment
from cosim.fmi.bindings.logger import LOG_MESSAGE
from cosim.fmi.errors import FmuFailure


class Fmi3(Instance):
    BOOLEAN = c_bool
    RENAMED: ClassVar = {"GetDerivatives": "GetContinuousStateDerivatives"}

    def transfer(self, verb: str, storage: str, references: list[int], buffer: Any, size: int) -> Call:
        return self.prepare(verb + storage, *self.listed(references), buffer, c_size_t(size))

    def _instantiate(self, name: bytes, token: bytes) -> Any:
        instantiate = self.function("InstantiateModelExchange" if self.exchange else "InstantiateCoSimulation")
        instantiate.restype = c_void_p
        resources = f"{self.folder / 'resources'}{os.sep}".encode()
        if self.exchange:
            return instantiate(name, token, resources, False, False, None, LOG_MESSAGE)
        # With neither event mode nor early return, the FMU handles its events within a step.
        return instantiate(
            name, token, resources, False, False, False, False, None, c_size_t(0), None, LOG_MESSAGE, None
        )

    def initialise(
        self, start: float, stop: float | None, tolerance: float | None, set_values: Action, set_inputs: Action
    ) -> None:
        set_values()
        self.call("EnterInitializationMode", *experiment(start, stop, tolerance))
        set_inputs()
        self.call("ExitInitializationMode")
        self.initialised = True

    def stepper(self) -> Callable[[float, float], bool]:
        now, length = c_double(), c_double()
        stop, early, self._reached = c_bool(), c_bool(), c_double()
        do_step = self.prepare(
            "DoStep", now, length, 1, byref(c_bool()), byref(stop), byref(early), byref(self._reached)
        )
        self._stop = stop

        def step(time: float, size: float) -> bool:
            now.value, length.value = time, size
            self._status = do_step()
            return self._status <= WARNING and not (stop or early)

        return step

    def step_trouble(self) -> float | None:
        if self._status > DISCARD:
            raise self.failure("DoStep", self._status)
        if self._stop:
            return self._reached.value
        if self._status != DISCARD:
            raise FmuFailure("the FMU returned early from a step, which it was not allowed to do")
        # In this version a discarded step leaves the FMU as it was.
        return None

    def update_discrete_states(self) -> Event:
        again, stop, timed, time = c_bool(), c_bool(), c_bool(), c_double()
        unused = byref(c_bool())
        self.call("UpdateDiscreteStates", byref(again), byref(stop), unused, unused, byref(timed), byref(time))
        return Event(again.value, stop.value, time.value if timed else math.inf)

    def complete_step(self) -> Event:
        wanted, stop = c_bool(), c_bool()
        self.call("CompletedIntegratorStep", True, byref(wanted), byref(stop))
        return Event(wanted.value, stop.value)
