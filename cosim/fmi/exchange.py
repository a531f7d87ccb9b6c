"""Advancing a Model Exchange FMU, through its time, state and step events."""

import functools
import math
from collections.abc import Callable, MutableSequence
from ctypes import c_double

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.cvode import Cvode, interruptible
from cosim.fmi.errors import FmuFailure, StopRequest
from cosim.fmi.start import tolerance

_MOST_ITERATIONS = 1000
_MOST_STALLS = 1000
# Times that differ by less than this, relatively, are the same instant.
_INSTANT = 1e-13
# An event indicator is looked at no less often than this in a run, lest it cross zero and return unseen.
_LOOKS = 100


class ModelExchange:
    """A Stepper that integrates with CVODE. Between calls the FMU is in continuous-time mode, at `clock[0]`.

    `events` counts the events so far. `watch`, if set, is called after each step of the integrator and before
    any event, with the time and whether an event indicator has changed side.
    """

    feedthrough = True
    events = 0
    watch: Callable[[float, bool], None] | None = None

    def __init__(self, instance: Instance, clock: MutableSequence[float], duration: float | None) -> None:
        description = instance.description
        self._instance = instance
        self._clock = clock
        self._solver = Cvode(instance, tolerance(instance) or 0.0)
        if description.indicator_count and duration:
            self._solver.limit_step(duration / _LOOKS)
        self._now = c_double()
        self._set_time = instance.prepare("SetTime", self._now)
        self._refreshing = instance.refreshing()
        self._indicators = (c_double * description.indicator_count)()
        if description.indicator_count:
            self._get_indicators = instance.vector("GetEventIndicators", self._indicators)
        self._settled: list[float] | None = None
        self._has_states = description.state_count > 0
        if self._has_states:
            x, nominals = np.ctypeslib.as_ctypes(self._solver.x), np.ctypeslib.as_ctypes(self._solver.nominals)
            self._get_x = instance.vector("GetContinuousStates", x)
            self._set_x = instance.vector("SetContinuousStates", x)
            self._get_nominals = instance.vector("GetNominalsOfContinuousStates", nominals)
        if description.version == 3:
            self._reports_steps = instance.offer.can("needsCompletedIntegratorStep")
        else:
            self._reports_steps = not instance.offer.can("completedIntegratorStepNotNeeded")

    def begin(self) -> None:
        self._stopped = False
        self._stalls = 0
        self._settle()

    def change(self, write: Callable[[], None]) -> None:
        # A held input jumps, and a jump is an event.
        if not self._stopped:
            self._instance.enter_event_mode()
            write()
            self._settle()

    def advance(self, until: float) -> None:
        clock, instant = self._clock, _INSTANT * abs(until)
        with interruptible():
            while until - clock[0] > instant:
                if self._stopped:
                    raise StopRequest
                self._take_step(self.next_event if self.next_event <= until + instant else until, instant)

    def _take_step(self, limit: float, instant: float) -> None:
        solver, start = self._solver, self._clock[0]
        if limit - start <= instant:
            time, event = max(start, limit), False
        else:
            if self._restart:
                self._restart_solver(start)
            time, event = solver.step(limit)
        self._stalls = self._stalls + 1 if time - start <= 10 * instant else 0
        if self._stalls > _MOST_STALLS:
            raise FmuFailure("time no longer advances: its events chatter, or a state grows without bound")
        self._send(time)
        if self.watch:
            self.watch(time, event)
        self.complete_step(event or time >= self.next_event)

    def complete_step(self, event: bool = False) -> None:
        """Tell the FMU that its present state is accepted, and handle the event there if there is one."""
        self._refresh()
        if self._reports_steps:
            wanted, self._stopped, _ = self._instance.complete_step()
            event = event or wanted
        if event and not self._stopped:
            self._instance.enter_event_mode()
            self._settle()

    def _send(self, time: float) -> None:
        """Give the FMU this time, and the solver's states."""
        self._clock[0] = self._now.value = time
        self._instance.run(self._set_time)
        if self._has_states:
            self._instance.run(self._set_x)

    def _refresh(self) -> None:
        for refresh in self._refreshing:
            refresh()

    def _settle(self) -> None:
        self.events += 1
        for _ in range(_MOST_ITERATIONS):
            again, self._stopped, self.next_event = self._instance.update_discrete_states()
            if self._stopped or not again:
                break
        else:
            raise FmuFailure(f"an event did not settle in {_MOST_ITERATIONS} iterations")
        if self.next_event < self._clock[0]:
            self.next_event = math.inf
        if not self._stopped:
            self._instance.enter_continuous_mode()
        if self._has_states:
            self._instance.run(self._get_x)
        if not self._stopped:
            # The search goes on from the sides that the event saw. Computed anew, an indicator that is within
            # rounding of zero may come out on its other side, and that crossing would never be found.
            self._settled = self._read_indicators()
        self._restart = True

    def _restart_solver(self, time: float) -> None:
        if self._has_states:
            self._instance.run(self._get_nominals)
            nominals = self._solver.nominals
            if not all(0 < nominal < math.inf for nominal in nominals.tolist()):
                nominals[:] = np.where(np.isfinite(nominals) & (nominals != 0), np.abs(nominals), 1.0)
        self._solver.restart(time, self._settled)
        self._restart = False

    def states(self) -> np.ndarray:
        return self._solver.x[self._order]

    def set_states(self, values: np.ndarray) -> None:
        if not self._stopped:
            self.place(self._clock[0], values)
            if self._instance.description.indicator_count:
                # The jump may have crossed a threshold.
                self.change(lambda: None)

    def place(self, time: float, values: np.ndarray) -> None:
        """Move to this time and these states, with no event."""
        if self._has_states:
            self._solver.x[self._order] = values
        self._send(time)
        if self._instance.description.stale_loops:
            self._refresh()
        self._restart, self._settled = True, None

    def sides(self) -> list[bool]:
        """On which side of zero each event indicator is."""
        if self._indicators:
            self._refresh()
        return [value > 0 for value in self._read_indicators()]

    def _read_indicators(self) -> list[float]:
        if self._indicators:
            self._instance.run(self._get_indicators)
            # Some FMUs now count as up to date, though they have computed only what the derivatives need.
            self._send(self._clock[0])
        return self._indicators[:]

    @functools.cached_property
    def _order(self) -> np.ndarray:
        return np.array(self._instance.state_order(), dtype=int)

    def close(self) -> None:
        self._solver.close()
