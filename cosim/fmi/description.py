"""What an FMU says of itself."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cosim.fmi.binaries import Code
from cosim.fmi.platforms import HERE
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError, did_you_mean

CO_SIMULATION = "co-simulation"
MODEL_EXCHANGE = "model-exchange"
_HAS_TOOL = "PLANTLOOP_HAS_EXECUTION_TOOL"


@dataclass(frozen=True)
class Offer:
    """What an FMU has for one interface: its code, and its capability flags, by their names in lower case."""

    code: Code
    flags: Mapping[str, float]

    def can(self, flag: str) -> bool:
        return bool(self.flags.get(flag.lower()))

    @property
    def once_per_process(self) -> bool:
        return self.can("canBeInstantiatedOnlyOncePerProcess")


@dataclass(frozen=True, eq=False, kw_only=True)
class Description:
    """An FMU's variables and capabilities. `problem` is None, or why it cannot run on this machine."""

    path: Path
    name: str
    description: str
    fmi_version: str
    tool: str
    platforms: tuple[str, ...]
    start_time: float
    stop_time: float | None
    step_size: float | None
    variables: dict[str, FmuVariable] = field(repr=False)
    states: tuple[str, ...]
    state_count: int
    offers: Mapping[str, Offer]  # by interface: CO_SIMULATION or MODEL_EXCHANGE
    fingerprint: str  # of the archive's contents
    warnings: tuple[str, ...]
    # Only a single FMU has the rest.
    tolerance: float | None = None
    derivatives: tuple[str, ...] = ()
    indicator_count: int = 0
    scheduled_execution: bool = False
    token: str = ""  # the GUID, which FMI 3 calls the instantiation token
    log_categories: tuple[str, ...] = ()
    # Extensions that the builtin compiler declares: states may be set between steps; a get may follow a set.
    settable_states: bool = False
    direct_feedthrough: bool = False
    # OpenModelica's Co-Simulation solver, "cvode" or "euler". None for another tool's FMU.
    openmodelica_solver: str | None = None
    # Whether it may have a nonlinear loop that gives an earlier solution when it is first solved at a new time.
    stale_loops: bool = False

    @property
    def version(self) -> int:
        return int(self.fmi_version[0])

    @property
    def interfaces(self) -> tuple[str, ...]:
        return tuple(self.offers)

    @functools.cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.numeric("input") if not self.variables[name].alias_of)

    @functools.cached_property
    def outputs(self) -> tuple[str, ...]:
        return self.numeric("output")

    @property
    def runnable(self) -> list[str]:
        """The interfaces that have code for this machine, and need no tool that may be missing."""
        # The tool that PythonFMU's FMUs need is Python.
        has_tool = self.tool.startswith("PythonFMU") or os.environ.get(_HAS_TOOL, "0") not in ("", "0")
        offers = self.offers.items()
        return [
            name for name, offer in offers if offer.code.runnable and (has_tool or not offer.can("needsExecutionTool"))
        ]

    @functools.cached_property
    def _clock(self) -> str | None:
        return next((name for name, variable in self.variables.items() if variable.type == "clock"), None)

    @property
    def problem(self) -> str | None:
        if not self.offers:
            offered = "only Scheduled Execution, and " if self.scheduled_execution else ""
            return f"it offers {offered}neither Co-Simulation nor Model Exchange. Export it with one of those two."
        if self._clock:
            return f'it has clocks, such as "{self._clock}", which Plantloop does not drive. Export it without clocks.'
        if self.runnable:
            return None
        if any(offer.code.runnable for offer in self.offers.values()):
            return (
                f"it holds no model of its own, and calls {self.tool or 'the tool that made it'} (needsExecutionTool). "
                f"Export it as a stand-alone FMU. Or, if that tool is installed here, set {_HAS_TOOL}=1."
            )
        if here := [platform for platform in self.platforms if platform in HERE]:
            identifier = next(iter(self.offers.values())).code.identifier
            return f'binaries/{here[0]} has no library named "{identifier}". Export it again.'
        machine = HERE[0] if HERE[0] == HERE[1] else f"{HERE[1]} ({HERE[0]})"
        built = f"it was built for {', '.join(self.platforms)}" if self.platforms else "it has no binary"
        return f"{built}, and this machine is {machine}. Ask for one with that binary, or with C sources."

    @property
    def capabilities(self) -> dict[str, str | bool | int]:
        """Label to value, for people to read."""

        def declared(*flags: str) -> bool:
            return any(offer.can(flag) for offer in self.offers.values() for flag in flags)

        at_start = "as start values" if self.states and all(self.variables[x].settable for x in self.states) else False
        found: dict[str, str | bool | int] = {
            "continuous states": self.state_count,
            "event indicators": self.indicator_count,
            "get and set state": declared("canGetAndSetFMUstate"),
            "directional derivatives": declared("providesDirectionalDerivative", "providesDirectionalDerivatives"),
            "states can be set": self.settable_states or MODEL_EXCHANGE in self.offers or at_start,
            "needs its own tool": declared("needsExecutionTool"),
        }
        if CO_SIMULATION in self.offers:
            found["variable step"] = declared("canHandleVariableCommunicationStepSize")
        return found

    @property
    def fixed_step(self) -> float | None:
        """The step of which every Co-Simulation step must be a multiple, if the FMU declares one."""
        if (offer := self.offers.get(CO_SIMULATION)) is None:
            return None
        preferred = None if offer.can("canHandleVariableCommunicationStepSize") else self.step_size
        return offer.flags.get("fixedinternalstepsize") or preferred

    @property
    def takes_any_step(self) -> bool:
        """In Co-Simulation."""
        return self.offers[CO_SIMULATION].can("canHandleVariableCommunicationStepSize") and not self.fixed_step

    @property
    def exact_starts(self) -> tuple[str, ...]:
        """The states that take a start value. If it names none, the continuous variables that do."""
        named = (self.variables[name] for name in self.states) if self.states else self.variables.values()
        moving = [each for each in named if (each.type, each.variability) == ("real", "continuous")]
        exact = [each for each in moving if each.causality in ("output", "local") and each.settable]
        return tuple(each.name for each in exact if not (each.guessed or each.alias_of))

    def numeric(self, causality: str) -> tuple[str, ...]:
        """The names of the variables of one causality that are numbers."""
        return tuple(name for name, each in self.variables.items() if each.causality == causality and each.numeric)

    def require(self, name: str) -> FmuVariable:
        """The variable of this name, or an InputError with the nearest name."""
        if name not in self.variables:
            raise InputError(f'{self.name} has no variable "{name}".{did_you_mean(name, self.variables)}')
        return self.variables[name]
