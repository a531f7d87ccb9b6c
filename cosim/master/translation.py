"""Between the scenario's names and units, and those of someone else's model."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim.fmi import FmuVariable
from cosim.fmi.conversion import convert
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean
from pyest.former_names import by_former_name, current_name
from pyest.models import Variable

_MOST_CANDIDATES = 4


class Translation:
    """A name that `mapping` leaves out stands for the variable of the same name. "a[2]" follows a mapping of "a"."""

    def __init__(
        self, owner: str, ours: Mapping[str, Variable], theirs: Mapping[str, Variable], mapping: Mapping[str, str]
    ) -> None:
        self.owner, self._ours, self._theirs = owner, ours, theirs
        self._mapping: dict[str, str] = {}
        for name, other in mapping.items():
            name, other = current_name(name, ours), current_name(other, theirs)
            elements = [key[len(other) :] for key in theirs if key.startswith(f"{other}[")]
            if other not in theirs and not elements:
                raise InputError(f'{name}: {owner} has no variable "{other}".{did_you_mean(other, theirs)}')
            self._mapping.update({name + index: other + index for index in ([""] if other in theirs else elements)})
        # An FMU from an earlier release has the former names.
        pairs = [(name, former) for former, name in by_former_name(ours).items()] + [*by_former_name(theirs).items()]
        for name, other in pairs:
            if name in ours and name not in theirs and other in theirs and other not in self._mapping.values():
                self._mapping.setdefault(name, other)
        # An input or a parameter with several names goes by one, so that it is told and set only once.
        seconds = [name for name in theirs if name in ours and set_as(ours, name) == name != set_as(theirs, name)]
        self._mapping = {name: name for name in seconds if name not in self._mapping.values()} | self._mapping
        self._mapping = {name: set_as(theirs, other) for name, other in self._mapping.items()}
        self._back = {other: name for name, other in self._mapping.items()}

    def __contains__(self, name: str) -> bool:
        # Where their "Q" is mapped to our "flow", it is not our "Q" as well.
        return name in self._mapping or (name in self._theirs and not (name in self._back and name in self._ours))

    def their_name(self, name: str) -> str:
        if name not in self:
            raise InputError(f'{self.owner} has no variable "{name}".{self._way_out(name)}')
        return self._mapping.get(name) or set_as(self._theirs, name)

    def our_name(self, their_name: str) -> str:
        return self._back.get(their_name, their_name)

    def our_names(self, their_names: Iterable[str]) -> list[str]:
        """Without any that is unmapped while its name stands for another of theirs."""
        return [self._back.get(name, name) for name in their_names if name in self._back or name not in self._mapping]

    def variable(self, name: str) -> Variable:
        """As the scenario knows it."""
        their_name = self.their_name(name)
        return self._ours.get(name) or self._theirs[their_name]

    def to_theirs(self, name: str) -> Conversion:
        their_name = self.their_name(name)
        try:
            return convert(self.variable(name), self._theirs[their_name])
        except InputError as error:
            raise InputError(f'"{name}" cannot be "{their_name}" of {self.owner}: {error}') from None

    def _way_out(self, name: str) -> str:
        if name not in self._ours:
            return did_you_mean(name, [*self._mapping, *self._theirs])
        ours = self._ours[name]
        free = [theirs for key, theirs in self._theirs.items() if key not in self._back]
        ranked = sorted(free, key=lambda theirs: -_likeness(ours, theirs))[:_MOST_CANDIDATES]
        ranked = [theirs for theirs in ranked if _is_convertible(ours, theirs)] or ranked
        listed = ", ".join(f'"{theirs.name}"' + (f" ({theirs.unit})" if theirs.unit else "") for theirs in ranked)
        return f" Likely candidates: {listed}. Map one, as in --map {name}={ranked[0].name}" if ranked else ""


@dataclass
class Conversions:
    """One conversion for each column."""

    each: Sequence[Conversion]
    factor: np.ndarray = field(init=False)
    offset: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.factor = np.array([conversion.factor for conversion in self.each])
        self.offset = np.array([conversion.offset for conversion in self.each])

    def forth(self, values: np.ndarray) -> np.ndarray:
        return values * self.factor + self.offset

    def back(self, values: np.ndarray) -> np.ndarray:
        return (values - self.offset) / self.factor


def set_as(variables: Mapping[str, Variable], name: str) -> str:
    """See `FmuVariable.set_as`. The name may have a unit's before it."""
    variable = variables.get(name)
    if isinstance(variable, FmuVariable) and variable.alias_of and name.endswith(variable.name):
        return name.removesuffix(variable.name) + variable.set_as
    return name


def _is_convertible(ours: Variable, theirs: Variable) -> bool:
    try:
        convert(ours, theirs)
    except InputError:
        return False
    return True


def _likeness(ours: Variable, theirs: Variable) -> float:
    def words(variable: Variable) -> set[str]:
        return set(
            re.findall(r"[a-z]{4,}", re.sub(r"(?=[A-Z])", " ", f"{variable.name} {variable.description}").lower())
        )

    same_kind = bool(ours.unit and theirs.unit) if _is_convertible(ours, theirs) else -2
    exposed = isinstance(theirs, FmuVariable) and theirs.causality in ("input", "output")
    spelling = difflib.SequenceMatcher(None, ours.name.lower(), theirs.name.lower()).ratio()
    return 2 * same_kind + exposed + spelling + 0.5 * len(words(ours) & words(theirs))
