"""The estimator's side of an FMU. Each estimator has an instance of its own, which is replaced if it dies."""

import weakref
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import PlantError, RunError
from cosim.fmi.blackbox.query import Answer, DiscreteState, Findings, Layout
from cosim.fmi.description import CO_SIMULATION, Description
from cosim.fmi.host import Guest, Host
from cosim.fmi.isolation import open_host

_LIVES = 3
_MOST_HOSTS = 8
_MOST_SAMPLES_REMEMBERED = 10_000


@dataclass(eq=False)
class _Lease:
    host: Host
    holder: Callable[[], "Client | None"] = lambda: None


class Session:
    """Shared by a model and all that derive from it. `failure` is set once an estimator has given the FMU up."""

    def __init__(
        self,
        description: Description,
        interface: str,
        isolate: bool | None,
        log: Path | None,
        timeout: float,
        warn: Callable[[str], None],
    ) -> None:
        self.description, self.interface = description, interface
        # Whether its states can be set only by starting it again.
        self.is_restarted = interface == CO_SIMULATION and not description.settable_states
        self.findings: dict[float, Findings | None] = {}  # of the probe, by sample time
        self.failure: RunError | None = None
        guest = Guest(description, interface, "cosim.fmi.blackbox.evaluator:Evaluator", None)
        self._options = guest, isolate, log, timeout
        self._warn, self._warned = warn, set[str]()
        self._leases: list[_Lease] = []  # the one that was used last is last

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of an `Evaluator` that no estimator is using."""
        try:
            return self._call(self._lease(None), method, *arguments)
        except PlantError as error:
            raise self._as_model(error) from None

    def evaluate(self, client: "Client", *arguments: Any) -> Answer | None:
        """An estimator tries points that no plant would reach, so a death at one of them is not yet the end."""
        if client.deaths == _LIVES:
            return None
        try:
            return self._call(self._lease(client), "evaluate", *arguments)
        except PlantError as error:
            client.deaths += 1
            if client.deaths == _LIVES:
                self.failure = self.failure or self._as_model(error)
            self._warn(str(self._as_model(error)))
            return None

    def warn(self, text: str) -> None:
        """Say something of the FMU, once."""
        if text not in self._warned:
            self._warned.add(text)
            self._warn(f"{self.description.path}: {text}")

    def close(self) -> None:
        while self._leases:
            self._leases.pop().host.close()

    def _lease(self, client: "Client | None") -> _Lease:
        """The client's own host; else one that is free, a new one, or the one that has waited longest."""
        leases = self._leases
        found = [each for each in leases if each.holder() is client] or [each for each in leases if not each.holder()]
        if found or len(leases) == _MOST_HOSTS:
            lease = (found or leases)[0]
            leases.remove(lease)
        else:
            lease = _Lease(open_host(*self._options))
        leases.append(lease)
        if lease.holder() is not client:
            lease.holder = weakref.ref(client) if client else lambda: None
            if client:
                self._call(lease, "adopt", client.layout)
        return lease

    def _call(self, lease: _Lease, method: str, *arguments: Any) -> Any:
        try:
            return lease.host.call(method, *arguments)
        except (PlantError, KeyboardInterrupt):
            self._leases.remove(lease)
            lease.host.close()
            raise

    def _as_model(self, error: PlantError) -> RunError:
        return RunError(
            f"The estimator's model {self.description.path} failed at t = {error.time:.10g} s: {error.message}"
        )


class Client:
    """One estimator's view of the FMU. The discrete modes are not estimated: they follow the estimate in time.

    Each sample starts in the modes that the sample before ended in. Where several points are carried over one sample
    in a row, as sigma points and particles are, the first decides.
    """

    def __init__(self, session: Session, layout: Layout, dt: float, memory: DiscreteState) -> None:
        self.layout, self.deaths = layout, 0
        self._session, self._dt = session, dt
        self._first = memory
        self._memories: OrderedDict[float, DiscreteState] = OrderedDict()
        self._last_sample: float | None = None

    def observe(
        self, names: tuple[str, ...], clock: list[float], point: list[float], wants_jacobian: bool
    ) -> Answer | None:
        time = clock[0]
        memory = self._memories.get(self._in_samples(time), self._first)
        return self._session.evaluate(self, "observe", time, point, memory, wants_jacobian, names)

    def advance(self, clock: list[float], point: list[float], wants_jacobian: bool) -> Answer | None:
        time, dt = clock
        sample = self._in_samples(time)
        memory = self._memories.get(sample, self._first)
        answer = self._session.evaluate(self, "advance", time, point, memory, wants_jacobian, dt)
        if sample != self._last_sample:
            self._last_sample = sample
            self._memories[self._in_samples(time + dt)] = answer.memory if answer else memory
            if len(self._memories) > _MOST_SAMPLES_REMEMBERED:
                self._memories.popitem(last=False)
        for name in answer.forgotten if answer else ():
            self._session.warn(
                f'"{name}" is a memory that the FMU does not let anyone set, so the estimator\'s model forgets it '
                "between samples. Export it with a fixed start value."
            )
        return answer

    def _in_samples(self, time: float) -> float:
        """Rounded, so that the end of one step and the start of the next are the same key."""
        return round(time / self._dt, 5)
