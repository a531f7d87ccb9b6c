"""Reading a scenario's numbers in the unit of the variable that they belong to."""

from dataclasses import dataclass, field
from typing import Self

from cosim.fmi import FmuVariable
from cosim.master.translation import Translation
from cosim.places import at
from cosim.units import Amount, Conversion, finite, in_unit
from pyest.errors import InputError
from pyest.models import Variable


@dataclass(frozen=True)
class Scale:
    """A bare number is in `unit`. `then` converts on, for a model that has the variable in another unit."""

    unit: str
    then: Conversion = field(default_factory=Conversion)
    relative: bool = False  # whether even its values are differences

    @classmethod
    def of(cls, variable: Variable) -> Self:
        return cls(variable.unit, relative=variable.relative)

    @classmethod
    def into(cls, names: Translation, name: str) -> Self:
        """From the scenario's unit for a variable, into that of the model which `names` translates to."""
        return cls(names.variable(name).unit, names.to_theirs(name), names.variable(name).relative)

    def value(self, amount: Amount) -> float:
        return self.then(finite(amount, self.unit, difference=self.relative))

    def limit(self, amount: Amount) -> float:
        """A value that may be infinite."""
        return self.then(in_unit(amount, self.unit, difference=self.relative))

    def difference(self, amount: Amount) -> float:
        return self.then(finite(amount, self.unit, difference=True), difference=True)

    def size(self, amount: Amount) -> float:
        """A difference that cannot be negative, such as a noise level."""
        if finite(amount, self.unit, difference=True) < 0:
            raise InputError(f"must be zero or positive, not {amount}.")
        return abs(self.difference(amount))

    def range(self, pair: list[Amount]) -> tuple[float, float]:
        low, high = map(self.limit, pair)
        if not low <= high:
            raise InputError(f"the lower end, {pair[0]}, is above the upper end, {pair[1]}.")
        return low, high


SECONDS = Scale("s")


def duration(key: str, amount: Amount) -> float:
    with at(key):
        if not SECONDS.value(amount) > 0:
            raise InputError(f"must be a positive time, not {amount}.")
        return SECONDS.value(amount)


def setting(variable: Variable, amount: Amount | bool) -> float | str:
    """A parameter's value. Text stays text for a string or an enumeration."""
    if isinstance(variable, FmuVariable) and isinstance(amount, str) and variable.type != "real":
        return amount
    return Scale.of(variable).value(amount)
