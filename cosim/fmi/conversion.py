"""From one variable's unit to another's."""

from typing import NamedTuple

from cosim.fmi.variables import FmuVariable
from cosim.units import Conversion, Unit, parse_unit
from pyest.errors import InputError
from pyest.models.variable import Variable


class Link(NamedTuple):
    """Where a connected variable gets its value from."""

    source: str
    conversion: Conversion


def convert(old: Variable, new: Variable) -> Conversion:
    """By the FMUs' own declarations where there are any. A variable with no unit is taken to be in the other's."""
    if old is new or not (old.unit and new.unit) or (old.unit == new.unit and _declared(old) == _declared(new)):
        return Conversion()
    try:
        units = [_declared(variable) or parse_unit(variable.unit) for variable in (old, new)]
    except InputError:
        if old.unit == new.unit:
            return Conversion()
        raise
    found = units[0].to(units[1], strict_angles=not (_declared(old) or _declared(new)))
    return Conversion(found.factor) if old.relative or new.relative else found


def _declared(variable: Variable) -> Unit | None:
    base = variable.base_unit if isinstance(variable, FmuVariable) else None
    return Unit(variable.unit, dict(base.exponents), Conversion(base.factor, base.offset)) if base else None
