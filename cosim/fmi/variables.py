"""An FMU's variables as scalars, the same in every FMI version."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyest.models.variable import Variable

# The SI units that FMI builds every other unit from.
BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")


@dataclass(frozen=True)
class BaseUnit:
    """A unit in terms of SI: value in SI = `factor` * value + `offset`. `exponents` leaves out the zeros."""

    exponents: Mapping[str, int]
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class FmuVariable(Variable):
    """A scalar of an FMU, or one element of an array, in the FMU's own unit.

    Displayed value = `display_factor` * value + `display_offset`; the factor is None if the FMU does not define it.
    `alias_of` names the variable that this is only another name for. The start value of a `guessed` one is where the
    FMU begins to iterate (initial="approx").
    """

    type: str = "real"
    causality: str = "local"
    variability: str = "continuous"
    settable: bool = False
    guessed: bool = False
    alias_of: str = ""
    has_start: bool = False
    start_text: str = ""
    items: Mapping[str, int] = field(default_factory=dict, compare=False)
    base_unit: BaseUnit | None = field(default=None, compare=False)
    display_factor: float | None = None
    display_offset: float = 0.0
    # How the C interface reaches it: by the functions for `storage`, as element `offset` of `length`.
    storage: str = "Real"
    reference: int = 0
    offset: int = 0
    length: int = 1
    negated: bool = False

    @property
    def numeric(self) -> bool:
        return self.type in ("real", "integer", "boolean", "enumeration")

    @property
    def drivable(self) -> bool:
        """Whether it may change while the FMU runs."""
        return self.causality == "input" or (self.causality, self.variability) == ("parameter", "tunable")

    @property
    def set_as(self) -> str:
        """The one name under which an input or a parameter is set, whatever other names it has."""
        return (self.alias_of if self.causality in ("input", "parameter") else "") or self.name

    @property
    def address(self) -> tuple[str, int, int]:
        """Equal for variables that are aliases of each other."""
        return self.storage, self.reference, self.offset

    def fits(self, amount: float) -> bool:
        """Whether a Boolean, enumeration or integer variable can hold this number exactly."""
        if self.type == "boolean":
            return amount in (0, 1)
        if self.items:
            return amount in self.items.values()
        bits = 32 if self.storage == "Integer" else int(self.storage.partition("Int")[2])
        lowest = 0 if self.storage.startswith("U") else -(2 ** (bits - 1))
        return lowest <= amount < lowest + 2**bits and amount == int(amount)

    @property
    def expected(self) -> str:
        """What `fits` accepts, in words."""
        if self.items:
            return "one of " + ", ".join(f"{name} ({value})" for name, value in self.items.items())
        return "true or false (1 or 0)" if self.type == "boolean" else f"a whole number that fits {self.storage}"


def number(text: str | None, default: Any = None) -> Any:
    """An XML number or Boolean as a float, or `default` if it is absent or malformed."""
    word = (text or "").strip().lower()
    try:
        return float({"true": "1", "false": "0"}.get(word, word))
    except ValueError:
        return default


def base_unit(element: Any) -> BaseUnit:
    """From a BaseUnit element, which FMI and SSP have alike."""
    exponents = {base: int(power) for base in BASE_UNITS if (power := number(element.get(base)))}
    return BaseUnit(exponents, number(element.get("factor")) or 1.0, number(element.get("offset"), 0.0))
