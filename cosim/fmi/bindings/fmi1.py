"""FMI 1.0."""

import math
from collections.abc import Callable
from ctypes import Structure, byref, c_bool, c_double, c_uint, c_void_p
from typing import Any, ClassVar

from fmpy.fmi1 import fmi1EventInfo, fmi1False

from cosim.fmi.bindings.instance import DISCARD, WARNING, Action, Event, Instance
from cosim.fmi.bindings.logger import CALLBACKS
from cosim.fmi.errors import FmuFailure


class _ModelCallbacks(Structure):
    _fields_ = CALLBACKS._fields_[:3]


class _SlaveCallbacks(Structure):
    _fields_ = CALLBACKS._fields_[:4]


class Fmi1(Instance):
    BOOLEAN = c_bool
    RENAMED: ClassVar = {"GetNominalsOfContinuousStates": "GetNominalContinuousStates"}
    _first_event: Event | None = None

    def symbol(self, name: str) -> str:
        if self.exchange:
            name = {"FreeInstance": "FreeModelInstance"}.get(name, name)
        else:
            name = {"FreeInstance": "FreeSlaveInstance", "Terminate": "TerminateSlave", "Reset": "ResetSlave"}.get(
                name, name
            )
        return f"{self.offer.code.identifier}_fmi{name}"

    def _instantiate(self, name: bytes, token: bytes) -> Any:
        instantiate = self.function("InstantiateModel" if self.exchange else "InstantiateSlave")
        instantiate.restype = c_void_p
        if self.exchange:
            return instantiate(name, token, _ModelCallbacks.from_buffer(CALLBACKS), 0)
        location, mime_type = self.folder.as_uri().encode(), b"application/x-fmu-sharedlibrary"
        return instantiate(
            name, token, location, mime_type, c_double(0), 0, 0, _SlaveCallbacks.from_buffer(CALLBACKS), 0
        )

    def initialise(
        self, start: float, stop: float | None, tolerance: float | None, set_values: Action, set_inputs: Action
    ) -> None:
        set_values()
        set_inputs()
        if self.exchange:
            info = fmi1EventInfo()
            self.call("SetTime", c_double(start))
            self.call("Initialize", tolerance is not None, c_double(tolerance or 0), byref(info))
            self._first_event = _event(info)._replace(again=False)
        else:
            self.call("InitializeSlave", c_double(start), stop is not None, c_double(stop or 0))
        self.initialised = True

    def stepper(self) -> Callable[[float, float], bool]:
        now, length = c_double(), c_double()
        do_step = self.prepare("DoStep", now, length)
        self._status = 0

        def step(time: float, size: float) -> bool:
            now.value, length.value = time, size
            # The last argument is false when a rejected step is repeated.
            self._status = do_step(self._status != DISCARD)
            return self._status <= WARNING

        return step

    def step_trouble(self) -> None:
        if self._status != DISCARD:
            raise self.failure("DoStep", self._status)
        if not self.offer.can("canRejectSteps"):
            raise self.discarded()

    def enter_event_mode(self) -> None:
        """This version has no modes."""

    def enter_continuous_mode(self) -> None:
        """This version has no modes."""

    def update_discrete_states(self) -> Event:
        # Initialisation includes the first event iteration.
        event, self._first_event = self._first_event, None
        if event is None:
            info = fmi1EventInfo()
            self.call("EventUpdate", False, byref(info))
            event = _event(info)
        return event

    def complete_step(self) -> Event:
        wanted = c_bool()
        self.call("CompletedIntegratorStep", byref(wanted))
        return Event(wanted.value, False)

    def state_order(self) -> list[int]:
        references = (c_uint * self.description.state_count)()
        self.run(self.vector("GetStateValueReferences", references))
        try:
            return [
                list(references).index(self.description.variables[name].reference) for name in self.description.states
            ]
        except ValueError:
            raise FmuFailure("the FMU does not disclose which variables are its states") from None


def _event(info: Any) -> Event:
    next_time = math.inf if info.upcomingTimeEvent == fmi1False else info.nextEventTime
    return Event(info.iterationConverged == fmi1False, info.terminateSimulation != fmi1False, next_time)
