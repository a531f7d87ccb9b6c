"""What is asked of an FMU, and whether it can give it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Description
from cosim.fmi.variables import FmuVariable, number
from pyest.errors import InputError, did_you_mean

Value = float | int | bool | str


@dataclass(frozen=True)
class Setup:
    """How to run an FMU as a plant.

    `inputs` are driven at each step, and `record` is read. `values` gives parameters, and the values of inputs and
    states at `start`. `disturbed` states get process noise, after which `saturate` holds states within (min, max).
    `isolate` None means a child process, in which one step may take `timeout` seconds. `log` gets the FMU's messages.
    """

    inputs: Sequence[str]
    record: Sequence[str]
    _: KW_ONLY
    values: Mapping[str, Value] = field(default_factory=dict)
    disturbed: Sequence[str] = ()
    saturate: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    start: float = 0.0
    stop: float | None = None
    interface: str = "auto"
    isolate: bool | None = None
    timeout: float = 60.0
    log: Path | None = None


def check(description: Description, setup: Setup) -> None:
    """Refuse, by name, whatever the model description shows to be impossible."""
    if description.problem:
        raise InputError(f"{description.path}: {description.problem}")
    if not setup.timeout > 0:
        raise InputError(f"The time limit must be more than 0 s, not {setup.timeout:g}.")
    for name in (*setup.record, *setup.inputs):
        if not (variable := description.require(name)).numeric:
            raise InputError(f'{description.name}: "{name}" is of type {variable.type}, and a signal must be a number.')
    for name in setup.inputs:
        if not (variable := description.require(name)).drivable:
            raise InputError(
                f'{description.name}: "{name}" is {_role(variable)}, so it cannot change during a run. '
                f"Only an input or a tunable parameter can.{did_you_mean(name, description.inputs)}"
            )
    for name in (*setup.disturbed, *setup.saturate):
        state_index(description, name)
    driven: dict[object, str] = {}
    for name in setup.inputs:
        if (first := driven.setdefault(description.variables[name].address, name)) != name:
            raise InputError(f'{description.name}: "{first}" and "{name}" are one variable. Drive only one of them.')
    start_values(description, setup.values)


def choose_interface(description: Description, wanted: str = "auto", *, sets_states: bool = False) -> str:
    """Model Exchange, where we control the error and find the events, unless Co-Simulation is known to be as good."""
    runnable = description.runnable
    if wanted == "auto":
        needs_us = description.indicator_count or description.stale_loops or sets_states
        as_good = description.openmodelica_solver == "cvode" and not needs_us
        preferred = CO_SIMULATION if as_good else MODEL_EXCHANGE
        wanted = preferred if preferred in runnable else runnable[0]
    elif wanted not in (CO_SIMULATION, MODEL_EXCHANGE):
        raise InputError(f'There is no interface "{wanted}".{did_you_mean(wanted, ["auto", *runnable])}')
    elif wanted not in runnable:
        raise InputError(f'{description.path}: it does not offer "{wanted}" here. Use "{runnable[0]}".')
    if sets_states and wanted == CO_SIMULATION and not description.settable_states:
        way_out = f'Use the interface "{MODEL_EXCHANGE}"' if MODEL_EXCHANGE in runnable else "Ask for Model Exchange"
        raise InputError(
            f"{description.path}: its states cannot be set during Co-Simulation, "
            f"which process noise and estimators need. {way_out}."
        )
    return wanted


def state_index(description: Description, name: str) -> int:
    """The place in `description.states` of a state, or of an alias of one."""
    address = description.require(name).address
    for index, state in enumerate(description.states):
        if description.variables[state].address == address:
            return index
    raise InputError(f'{description.name}: "{name}" is not a state.{did_you_mean(name, description.states)}')


def start_values(description: Description, values: Mapping[str, Value]) -> dict[str, float | str]:
    """Each as its variable's type wants it, and under the name that the variable is set as."""
    found: dict[str, float | str] = {}
    for name, value in values.items():
        amount, own = start_value(description, name, value), description.variables[name].set_as
        if found.setdefault(own, amount) != amount:
            raise InputError(f'{description.name}: "{own}" is given two values, under two of its names. Give one.')
    return found


def start_value(description: Description, name: str, value: Value) -> float | str:
    """A value as the variable's type wants it."""
    variable = description.require(name)
    place = f'{description.name}: "{name}"'
    if not variable.settable:
        way_out = "Export the FMU again with that value" if _is_built_in(variable) else "Set what it is computed from"
        raise InputError(f"{place} is {_role(variable)}, and cannot be set. {way_out}.")
    if variable.type == "string":
        if not isinstance(value, str) or "\0" in value:
            raise InputError(f"{place} takes text, not {value!r}.")
        return value
    if not variable.numeric:
        raise InputError(f"{place} is of type {variable.type}, which Plantloop cannot set.")
    amount = variable.items.get(value, number(value, math.nan)) if isinstance(value, str) else float(value)
    if math.isnan(amount):
        raise InputError(f'{place} cannot take the value "{value}".{did_you_mean(str(value), variable.items)}')
    if variable.type != "real" and not variable.fits(amount):
        raise InputError(f"{place} takes {variable.expected}, not {value}.")
    if not variable.min <= amount <= variable.max:
        raise InputError(f"{place} must lie between {variable.min:g} and {variable.max:g}, and {amount:g} does not.")
    return float(amount)


def _is_built_in(variable: FmuVariable) -> bool:
    return variable.variability == "constant" or variable.causality == "structuralParameter"


def _role(variable: FmuVariable) -> str:
    if variable.variability == "constant":
        return "a constant"
    roles = {
        "calculatedParameter": "a calculated parameter",
        "structuralParameter": "a structural parameter",
        "parameter": "a fixed parameter",
        "independent": "the time",
    }
    return roles.get(variable.causality, "computed by the FMU")
