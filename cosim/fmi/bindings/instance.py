"""What the three FMI versions have in common."""

import ctypes
import functools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from cosim.fmi.description import MODEL_EXCHANGE, Description
from cosim.fmi.errors import FmuFailure
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError

WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4
_TROUBLE = re.compile("warning|discard|error|fatal", re.IGNORECASE)
Action = Callable[[], None]


class Event(NamedTuple):
    """The outcome of one round of an event iteration."""

    again: bool
    stop: bool
    next_time: float = math.inf


class Call(functools.partial[int]):
    """An FMI function with its arguments already converted, which makes it several times cheaper than FMPy's."""

    name: str


class Instance(ABC):
    """A loaded library, and the FMU instance made from it. Methods take the names that FMI 2 uses."""

    RENAMED: ClassVar[dict[str, str]] = {}
    BOOLEAN: ClassVar[Any]

    def __init__(self, description: Description, interface: str, folder: Path, library: Path) -> None:
        self.description = description
        self.interface = interface
        self.offer = description.offers[interface]
        self.exchange = interface == MODEL_EXCHANGE
        self.folder = folder
        self.handle = ctypes.c_void_p()
        self.initialised = False
        self.worst = 0  # the worst FMI status since instantiation
        self.prepared: dict[str, Any] = {}  # the `Signals` of single variables, by name
        self._library = _load(description.path, library)
        self.function: Callable[[str], Any] = functools.cache(self._find)

    def _find(self, name: str) -> Any:
        symbol = self.symbol(self.RENAMED.get(name, name))
        # Code compiled from an FMU's sources has the model's identifier before each name.
        for spelling in (symbol, f"{self.offer.code.identifier}_{symbol}"):
            if function := getattr(self._library, spelling, None):
                return function
        raise InputError(f"{self.description.path}: its library lacks the function {symbol}.")

    def symbol(self, name: str) -> str:
        return f"fmi{self.description.version}{name}"

    def prepare(self, name: str, *arguments: Any) -> Call:
        """A call on this instance, which returns the FMI status."""
        call = Call(self.function(name), self.handle, *arguments)
        call.name = name
        return call

    def run(self, call: Call) -> None:
        if (status := call()) > WARNING:
            raise self.failure(call.name, status)

    def call(self, name: str, *arguments: Any) -> None:
        if (status := self.function(name)(self.handle, *arguments)) > WARNING:
            raise self.failure(name, status)

    def failure(self, name: str, status: int) -> FmuFailure:
        self.worst = max(self.worst, status)
        outcome = {DISCARD: "discard", ERROR: "an error", FATAL: "a fatal error"}.get(status, f"the status {status}")
        return FmuFailure(f"{self.function(name).__name__} returned {outcome}")

    def transfer(self, verb: str, storage: str, references: list[int], buffer: Any, size: int) -> Call:
        """A prepared "Get" or "Set" of variables of one type."""
        return self.prepare(verb + storage, *self.listed(references), buffer)

    def vector(self, name: str, buffer: ctypes.Array[Any]) -> Call:
        """A prepared call of a Model Exchange function that takes an array and its length."""
        return self.prepare(name, buffer, ctypes.c_size_t(len(buffer)))

    def refreshing(self) -> list[Call]:
        """The calls that bring all variables up to date with the time and the states, if the FMU needs any.

        For its event indicators, and for a completed step, OpenModelica's computes only some equations, and takes the
        rest as they were left. A read of no variables makes it compute them all, and a write of none outdates them.
        Their status is to be ignored: beyond an event that is not yet located, an equation may well fail.
        """
        if not self.description.openmodelica_solver or self.description.version != 2:
            return []
        read, write = (self.transfer(verb, "Real", [], None, 0) for verb in ("Get", "Set"))
        return [read, write, read] if self.description.stale_loops else [read]

    def listed(self, references: list[int]) -> tuple[Any, Any]:
        return (ctypes.c_uint * len(references))(*references), ctypes.c_size_t(len(references))

    def instantiate(self) -> None:
        self.worst = 0
        self.handle.value = self._instantiate(self.offer.code.identifier.encode(), self.description.token.encode())
        if not self.handle:
            raise FmuFailure("the FMU could not be instantiated")
        # Some FMUs say why they fail only when asked to.
        categories = [name.encode() for name in self.description.log_categories if _TROUBLE.search(name)]
        if categories:
            names = (ctypes.c_char_p * len(categories))(*categories)
            self.function("SetDebugLogging")(self.handle, 1, ctypes.c_size_t(len(categories)), names)

    def terminate(self) -> None:
        if self.initialised and self.worst < ERROR:
            self.worst = max(self.worst, self.function("Terminate")(self.handle))
        self.initialised = False

    def free(self) -> None:
        # After a fatal error the standard allows no call at all.
        if self.handle and self.worst < FATAL:
            self.function("FreeInstance")(self.handle)
        self.handle.value = None

    def release(self) -> None:
        """End a run. The instance is kept only if its reset can be trusted, which too many tools' cannot."""
        # OpenModelica's FMUs must be reused, as they crash after about a thousand instances. They are not
        # terminated first, as their reset then leaks the whole model.
        trusted = self.description.openmodelica_solver or self.description.settable_states
        reused = self.offer.once_per_process or (trusted and self.description.version > 1)
        if not reused or self.worst > ERROR:
            self.terminate()
            self.free()

    def renew(self) -> None:
        """Return to the state just after instantiation. Prepared calls stay valid."""
        self.release()
        if self.handle and self.function("Reset")(self.handle) <= WARNING:
            self.worst, self.initialised = 0, False
        elif self.handle and self.offer.once_per_process:
            self.worst = FATAL
            raise FmuFailure("the FMU can be instantiated only once in a process, and cannot be reset")
        else:
            self.free()
            self.instantiate()

    def unload(self) -> None:
        from fmpy import freeLibrary

        self.free()
        freeLibrary(self._library._handle)

    def enter_event_mode(self) -> None:
        self.call("EnterEventMode")

    def enter_continuous_mode(self) -> None:
        self.call("EnterContinuousTimeMode")

    def directional_derivative(self, of: Sequence[FmuVariable], by: FmuVariable) -> list[float]:
        """The partial derivatives of some variables by one other."""
        firsts, size = pack(of)
        seed, result = (ctypes.c_double * by.length)(), (ctypes.c_double * size)()
        seed[by.offset] = 1
        sized = seed, ctypes.c_size_t(by.length), result, ctypes.c_size_t(size)
        arrays = sized if self.description.version == 3 else (seed, result)
        self.call("GetDirectionalDerivative", *self.listed(list(firsts)), *self.listed([by.reference]), *arrays)
        return [result[firsts[variable.reference] + variable.offset] for variable in of]

    def state_order(self) -> list[int]:
        """For each of `description.states`, its place in the state vector."""
        return list(range(len(self.description.states)))

    @abstractmethod
    def _instantiate(self, name: bytes, token: bytes) -> int | None: ...

    @abstractmethod
    def initialise(
        self, start: float, stop: float | None, tolerance: float | None, set_values: Action, set_inputs: Action
    ) -> None:
        """Go through initialisation, calling `set_values` and `set_inputs` where the standard allows."""

    @abstractmethod
    def stepper(self) -> Callable[[float, float], bool]:
        """A function of (time, size) that takes a Co-Simulation step, and returns whether it was plainly successful."""

    @abstractmethod
    def step_trouble(self) -> float | None:
        """After such a step was not: the time at which the FMU asks to stop, or None if the step can be retried."""

    @abstractmethod
    def update_discrete_states(self) -> Event: ...

    @abstractmethod
    def complete_step(self) -> Event:
        """Report an accepted integrator step. `again` is true if the FMU wants an event."""

    def discarded(self) -> FmuFailure:
        return FmuFailure(
            "the FMU discarded the step, and cannot go back to try a shorter one. Use a shorter sample time"
        )


def experiment(start: float, stop: float | None, tolerance: float | None) -> tuple[Any, ...]:
    """The arguments by which FMI 2 and FMI 3 are told of a run."""
    real = ctypes.c_double
    return tolerance is not None, real(tolerance or 0), real(start), stop is not None, real(stop or 0)


def pack(variables: Sequence[FmuVariable]) -> tuple[dict[int, int], int]:
    """Where each value reference starts in a buffer, and the buffer's size. FMI 3 moves only whole arrays."""
    firsts, size = {}, 0
    for variable in variables:
        if variable.reference not in firsts:
            firsts[variable.reference] = size
            size += variable.length
    return firsts, size


def _load(fmu: Path, library: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        missing = re.match(r"(\S+): cannot open shared object", str(error)) or re.search(
            r"not loaded: (\S+)", str(error)
        )
        if missing and missing[1] != str(library):
            cause = f"it needs the shared library {missing[1]}, which is missing here. Install it, or ask the vendor."
        else:
            cause = f"its library cannot be loaded on this machine: {str(error).replace(str(library), library.name)}."
        raise InputError(f"{fmu}: {cause}") from None
