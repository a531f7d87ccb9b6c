"""Hosting a guest: an object that is built round a loaded FMU, and whose methods are called by name."""

import pkgutil
import shutil
import tempfile
import weakref
from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import PlantError
from cosim.fmi.description import Description
from cosim.fmi.errors import FmuFailure, PlantStopped, StopRequest
from cosim.fmi.messages import Log
from cosim.fmi.shared import Shared


@dataclass(frozen=True)
class Guest:
    """How to build a guest: call `factory`, a "module:name", with (instance, log, shared, argument).

    The guest must have a `close` method. `width` is the length of the rows that it writes to `shared`.
    """

    description: Description
    interface: str
    factory: str
    argument: Any
    width: int = 0

    def build(self, instance: Any, log: Log, shared: Shared) -> Any:
        # Imported by name, so that a parent process never pays for the FMI bindings that only its child uses.
        return pkgutil.resolve_name(self.factory)(instance, log, shared, self.argument)


class Host(ABC):
    """A guest's home. Whatever it acquires is released by `close`, or at once if the guest cannot be built."""

    log: Log
    shared: Shared

    def __init__(self, guest: Guest, log: Path | None) -> None:
        with ExitStack() as stack:
            self._folder = Path(tempfile.mkdtemp(prefix="plantloop-"))
            stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self.log = Log(log or self._folder / "fmu.log")
            stack.callback(self.log.close)
            try:
                self._start(guest, stack)
            except FmuFailure as failure:
                raise self._explained(failure) from None
            self._finalizer = weakref.finalize(self, stack.pop_all().close)

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of the guest. If the FMU fails, raises PlantError with the time and the FMU's messages."""
        try:
            return self._call(method, arguments)
        except FmuFailure as failure:
            raise self._explained(failure) from None

    def close(self) -> None:
        self._finalizer()

    @abstractmethod
    def _start(self, guest: Guest, stack: ExitStack) -> None: ...

    @abstractmethod
    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any: ...

    def _explained(self, failure: FmuFailure) -> PlantError:
        kind = PlantStopped if isinstance(failure, StopRequest) else PlantError
        return kind(self.shared.progress[0], self.log.explain(str(failure)))


class ThisProcess(Host):
    """The fast host. An FMU that crashes takes Python with it."""

    def _start(self, guest: Guest, stack: ExitStack) -> None:
        from cosim.fmi.loading import loaded

        log, self.shared = self.log, Shared(guest.width)

        def quietly(action: Any) -> None:
            with log:
                action()

        with log:
            instance = stack.enter_context(loaded(guest.description, guest.interface))
            stack.callback(quietly, instance.release)
            self._guest = guest.build(instance, log, self.shared)
            stack.callback(self._guest.close)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        with self.log:
            return getattr(self._guest, method)(*arguments)
