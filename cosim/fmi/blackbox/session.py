"""The estimator's side of an FMU: one host, which is replaced if the FMU dies."""

import warnings
from collections import OrderedDict
from pathlib import Path
from typing import Any

from cosim.errors import PlantError, RunError
from cosim.fmi.blackbox.query import Answer, Layout, Memory
from cosim.fmi.description import Description
from cosim.fmi.host import Guest, Host
from cosim.fmi.isolation import open_host

_LIVES = 3
_MOST_SAMPLES_REMEMBERED = 10_000


class Session:
    """Shared by a model and all that derive from it. `failure` is set once the FMU has been given up."""

    def __init__(
        self, description: Description, interface: str, isolate: bool | None, log: Path | None, timeout: float
    ) -> None:
        self.description = description
        self.failure: RunError | None = None
        guest = Guest(description, interface, "cosim.fmi.blackbox.evaluator:Evaluator", None)
        self._options = guest, isolate, log, timeout
        self._host: Host | None = None
        self._deaths = 0

    def start(self, values: dict[str, float | str]) -> tuple[list[float], Memory]:
        try:
            return self._call("start", values)
        except PlantError as error:
            raise self._as_model(error) from None

    def evaluate(self, *arguments: Any) -> Answer | None:
        """An estimator tries points that no plant would reach, so a death at one of them is not yet the end."""
        if self.failure:
            return None
        try:
            return self._call("evaluate", *arguments)
        except PlantError as error:
            self._deaths += 1
            if self._deaths == _LIVES:
                self.failure = self._as_model(error)
            warnings.warn(str(self._as_model(error)), stacklevel=1)
            return None

    def close(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def _call(self, method: str, *arguments: Any) -> Any:
        self._host = self._host or open_host(*self._options)
        try:
            return self._host.call(method, *arguments)
        except (PlantError, KeyboardInterrupt):
            self.close()
            raise

    def _as_model(self, error: PlantError) -> RunError:
        return RunError(
            f"The estimator's model {self.description.path} failed at t = {error.time:.10g} s: {error.message}"
        )


class Trajectory:
    """One estimator's view of the FMU. The discrete modes are not estimated: they follow the estimate in time.

    Each sample starts in the modes that the sample before ended in. Where several points are carried over one sample
    in a row, as sigma points and particles are, the first decides.
    """

    def __init__(self, session: Session, layout: Layout, dt: float, memory: Memory) -> None:
        self._session, self._layout, self._dt = session, layout, dt
        self._first = memory
        self._memories: OrderedDict[int, Memory] = OrderedDict()
        self._last_sample: int | None = None
        self._forgotten: set[str] = set()

    def observe(self, names: tuple[str, ...], time: float, point: list[float], wants_slopes: bool) -> Answer | None:
        memory = self._memories.get(round(time / self._dt), self._first)
        return self._session.evaluate(self._layout, "observe", time, point, memory, wants_slopes, names)

    def advance(self, time: float, point: list[float], wants_slopes: bool) -> Answer | None:
        sample = round(time / self._dt)
        memory = self._memories.get(sample, self._first)
        answer = self._session.evaluate(self._layout, "advance", time, point, memory, wants_slopes, self._dt)
        if sample != self._last_sample:
            self._last_sample = sample
            self._memories[sample + 1] = answer.memory if answer else memory
            if len(self._memories) > _MOST_SAMPLES_REMEMBERED:
                self._memories.popitem(last=False)
        for name in set(answer.forgotten if answer else ()) - self._forgotten:
            self._forgotten.add(name)
            warnings.warn(
                f'{self._session.description.path}: "{name}" is a memory that the FMU does not let anyone set, so the '
                "estimator's model forgets it between samples. Export it with a fixed start value.",
                stacklevel=1,
            )
        return answer
