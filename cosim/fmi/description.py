"""What an FMU says of itself."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cosim.fmi.binaries import HERE, Code
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError, did_you_mean

CO_SIMULATION = "co-simulation"
MODEL_EXCHANGE = "model-exchange"


@dataclass(frozen=True)
class Offer:
    """What an FMU has for one interface: its code, and its capability flags, by their names in lower case."""

    code: Code
    flags: Mapping[str, float]

    def can(self, flag: str) -> bool:
        return bool(self.flags.get(flag.lower()))


@dataclass(frozen=True, eq=False)
class Description:
    """An FMU's variables and capabilities. `problem` is None, or why it cannot run on this machine."""

    path: Path
    name: str
    description: str
    fmi_version: str
    tool: str
    platforms: tuple[str, ...]
    stop_time: float | None
    step_size: float | None
    tolerance: float | None
    variables: dict[str, FmuVariable] = field(repr=False)
    states: tuple[str, ...]
    derivatives: tuple[str, ...]
    state_count: int
    indicator_count: int
    offers: Mapping[str, Offer]  # by interface: CO_SIMULATION or MODEL_EXCHANGE
    token: str  # the GUID, which FMI 3 calls the instantiation token
    log_categories: tuple[str, ...]
    # Extensions that the builtin compiler declares: states may be set between steps; a get may follow a set.
    settable_states: bool
    direct_feedthrough: bool
    # OpenModelica's Co-Simulation solver, "cvode" or "euler". None for another tool's FMU.
    openmodelica_solver: str | None
    fingerprint: str  # of the archive's contents
    warnings: tuple[str, ...]

    @property
    def version(self) -> int:
        return int(self.fmi_version[0])

    @property
    def interfaces(self) -> tuple[str, ...]:
        return tuple(self.offers)

    @functools.cached_property
    def inputs(self) -> tuple[str, ...]:
        return self.numeric("input")

    @functools.cached_property
    def outputs(self) -> tuple[str, ...]:
        return self.numeric("output")

    @property
    def problem(self) -> str | None:
        if not self.offers:
            return "it offers neither Co-Simulation nor Model Exchange. Export it with one of them."
        if any(offer.code.runnable for offer in self.offers.values()):
            return None
        if here := [platform for platform in self.platforms if platform in HERE]:
            identifier = next(iter(self.offers.values())).code.identifier
            return f'binaries/{here[0]} has no library named "{identifier}". Export it again.'
        built = f"it was built for {', '.join(self.platforms)}" if self.platforms else "it has no binary"
        return f"{built}, and this machine is {HERE[-1]} ({HERE[0]}). Ask for one with that binary, or with C sources."

    @property
    def capabilities(self) -> dict[str, str | bool | int]:
        """Label to value, for people to read."""

        def declared(*flags: str) -> bool:
            return any(offer.can(flag) for offer in self.offers.values() for flag in flags)

        found: dict[str, str | bool | int] = {
            "continuous states": self.state_count,
            "event indicators": self.indicator_count,
            "get and set state": declared("canGetAndSetFMUstate"),
            "directional derivatives": declared("providesDirectionalDerivative", "providesDirectionalDerivatives"),
            "states can be set": self.settable_states or MODEL_EXCHANGE in self.offers,
            "needs its own tool": declared("needsExecutionTool"),
        }
        if CO_SIMULATION in self.offers:
            found["variable step"] = declared("canHandleVariableCommunicationStepSize")
        return found

    def numeric(self, causality: str) -> tuple[str, ...]:
        """The names of the variables of one causality that are numbers."""
        return tuple(name for name, each in self.variables.items() if each.causality == causality and each.numeric)

    def require(self, name: str) -> FmuVariable:
        """The variable of this name, or an InputError with the nearest name."""
        if name not in self.variables:
            raise InputError(f'{self.name} has no variable "{name}".{did_you_mean(name, self.variables)}')
        return self.variables[name]
