"""FMI 2.0."""

import math
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_void_p
from typing import Any

from fmpy import fmi2

from cosim.fmi.bindings.instance import DISCARD, FATAL, WARNING, Action, Event, Instance, experiment
from cosim.fmi.bindings.logger import CALLBACKS


class Fmi2(Instance):
    BOOLEAN = c_int
    _snapshot: c_void_p | None = None

    def _instantiate(self, name: bytes, token: bytes) -> Any:
        instantiate = self.function("Instantiate")
        instantiate.restype = c_void_p
        kind = fmi2.fmi2ModelExchange if self.exchange else fmi2.fmi2CoSimulation
        return instantiate(name, kind, token, (self.folder / "resources").as_uri().encode(), byref(CALLBACKS), 0, 0)

    def initialise(
        self, start: float, stop: float | None, tolerance: float | None, set_values: Action, set_inputs: Action
    ) -> None:
        self.call("SetupExperiment", *experiment(start, stop, tolerance))
        # No earlier, since 20-sim's FMUs go back to their defaults in that call.
        set_values()
        self.call("EnterInitializationMode")
        set_inputs()
        self.call("ExitInitializationMode")
        self.initialised = True

    def release(self) -> None:
        self._drop_snapshot()
        super().release()

    def stepper(self) -> Callable[[float, float], bool]:
        now, length = c_double(), c_double()
        do_step = self.prepare("DoStep", now, length, 1)
        # A discarded step can be retried only from a saved state. Ours discard none, and OpenModelica's saved
        # states corrupt the run.
        exempt = self.description.settable_states or self.description.openmodelica_solver
        can_retry = self.offer.can("canGetAndSetFMUstate") and self.offer.can("canHandleVariableCommunicationStepSize")
        saves = can_retry and not exempt

        def step(time: float, size: float) -> bool:
            if saves:
                self.save()
            now.value, length.value = time, size
            self._status = do_step()
            return self._status <= WARNING

        return step

    def step_trouble(self) -> float | None:
        if self._status != DISCARD:
            raise self.failure("DoStep", self._status)
        stopped, time = c_int(), c_double(math.nan)
        if self.function("GetBooleanStatus")(self.handle, fmi2.fmi2Terminated, byref(stopped)) <= WARNING and stopped:
            self.function("GetRealStatus")(self.handle, fmi2.fmi2LastSuccessfulTime, byref(time))
            return time.value
        if not self._snapshot:
            raise self.discarded()
        self.restore()
        return None

    def restore(self) -> None:
        """Go back to the state that `save` last saw."""
        self.call("SetFMUstate", self._snapshot)

    def save(self) -> None:
        # The standard lets a saved state be overwritten, but many FMUs then leak the old one.
        self._drop_snapshot()
        snapshot = c_void_p()
        self.call("GetFMUstate", byref(snapshot))
        self._snapshot = snapshot

    def _drop_snapshot(self) -> None:
        if self._snapshot and self.worst < FATAL:
            self.function("FreeFMUstate")(self.handle, byref(self._snapshot))
        self._snapshot = None

    def update_discrete_states(self) -> Event:
        info = fmi2.fmi2EventInfo()
        self.call("NewDiscreteStates", byref(info))
        next_time = info.nextEventTime if info.nextEventTimeDefined else math.inf
        return Event(bool(info.newDiscreteStatesNeeded), bool(info.terminateSimulation), next_time)

    def complete_step(self) -> Event:
        wanted, stop = c_int(), c_int()
        self.call("CompletedIntegratorStep", 1, byref(wanted), byref(stop))
        return Event(bool(wanted), bool(stop))
