"""Initialisation, with every given value read back."""

import math
from collections.abc import Iterable, Mapping

from cosim.fmi.bindings import Instance
from cosim.fmi.bindings.instance import FATAL
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.signals import read_value, write_value
from pyest.errors import InputError

_TOLERANCE = 1e-8


def tolerance(instance: Instance) -> float | None:
    """The relative tolerance of our integrator, or the one that a Co-Simulation FMU suggests for its own."""
    declared = instance.description.tolerance
    return min(declared or _TOLERANCE, _TOLERANCE) if instance.exchange else declared


def initialise(
    instance: Instance, values: Mapping[str, float | str], log: Log, *, start: float = 0.0, stop: float | None = None
) -> None:
    """Begin afresh: set start values, each when the standard allows it, and initialise."""
    variables = instance.description.variables

    def write(names: Iterable[str]) -> None:
        for name in names:
            try:
                write_value(instance, name, values)
            except FmuFailure as failure:
                if instance.worst >= FATAL:
                    raise
                cause = f'{instance.description.name}: the FMU refused {values[name]!r} for "{name}": {failure}'
                raise InputError(log.explain(cause)) from None

    structural = [name for name in values if variables[name].causality == "structuralParameter"]
    inputs = [name for name in values if variables[name].causality == "input"]
    instance.renew()
    if structural:
        instance.call("EnterConfigurationMode")
        write(structural)
        instance.call("ExitConfigurationMode")
    others = [name for name in values if name not in structural and name not in inputs]
    # The margin keeps the last step inside the stop time, however the FMU rounds its sum of steps.
    stop = stop and stop + 1e-9 * abs(stop)
    instance.initialise(start, stop, tolerance(instance), lambda: write(others), lambda: write(inputs))


def read_back(instance: Instance, values: Mapping[str, float | str]) -> list[str]:
    """Refuse a value that the FMU accepted and then ignored. Returns a warning for each that was only a guess."""
    warnings = []
    for name, value in values.items():
        if _same(found := read_value(instance, name), value):
            continue
        if not instance.description.variables[name].guessed:
            raise InputError(
                f'{instance.description.name}: the FMU did not take {value!r} for "{name}": it reads {found!r} after '
                "initialisation. Set what it is computed from."
            )
        warnings.append(
            f'{value!r} is only a first guess for "{name}" (initial="approx"). The FMU starts at {found!r}.'
        )
    return warnings


def _same(found: float | str, given: float | str) -> bool:
    if isinstance(found, str) or isinstance(given, str):
        return found == given
    # Loose enough for an FMU that keeps single precision inside.
    return math.isclose(found, given, rel_tol=2e-7, abs_tol=1e-38)
