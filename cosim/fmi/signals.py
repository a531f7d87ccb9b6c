"""Reading and writing a fixed list of variables through prepared buffers."""

import ctypes
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.fmi.bindings.instance import Call, Instance, pack
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError

_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{
        f"{sign}Int{bits}": getattr(ctypes, f"c_{sign.lower()}int{bits}")
        for sign in ("", "U")
        for bits in (8, 16, 32, 64)
    },
}


class _Group:
    """The variables of one C type."""

    def __init__(self, instance: Instance, variables: Sequence[FmuVariable], columns: list[int]) -> None:
        self.variables = [variables[column] for column in columns]
        storage = self.variables[0].storage
        self.firsts, size = pack(self.variables)
        self.buffer = ((instance.BOOLEAN if storage == "Boolean" else _C_TYPES[storage]) * size)()
        self.columns = np.array(columns)
        self.places = np.array([self.firsts[variable.reference] + variable.offset for variable in self.variables])
        self.get = instance.transfer("Get", storage, list(self.firsts), self.buffer, size)
        self.set = instance.transfer("Set", storage, list(self.firsts), self.buffer, size)

    def fill(self, instance: Instance, given: Mapping[str, float | str]) -> None:
        """Give the array elements that are not ours the values that they have in the FMU."""
        if len(set(self.places)) == len(self.buffer):
            return
        for variable in instance.description.variables.values():
            is_ours = variable.storage == self.variables[0].storage and variable.reference in self.firsts
            if is_ours and (variable.name in given or not variable.alias_of):
                value = given.get(variable.name, variable.start if variable.numeric else variable.start_text)
                self.buffer[self.firsts[variable.reference] + variable.offset] = _native(variable, value)


class Signals:
    """Numeric variables of any types, as one vector of floats, `values`."""

    def __init__(
        self, instance: Instance, names: Sequence[str | FmuVariable], given: Mapping[str, float | str] | None = None
    ) -> None:
        """Signals that will be written need `given`: the start values that were set."""
        self._instance = instance
        self._run = instance.run
        self.variables = [instance.description.variables[name] if isinstance(name, str) else name for name in names]
        columns = defaultdict(list)
        for column, variable in enumerate(self.variables):
            columns[variable.storage].append(column)
        self._groups = [_Group(instance, self.variables, each) for each in columns.values()]
        self._views = [np.frombuffer(group.buffer, dtype=group.buffer._type_) for group in self._groups]
        self._negated = [column for column, variable in enumerate(self.variables) if variable.negated]
        if given is not None:
            for group in self._groups:
                group.fill(instance, given)
        # The usual case, distinct scalars in double precision, needs no copying.
        self.direct = (
            len(self._groups) == 1
            and not self._negated
            and self._views[0].dtype == float
            and self._groups[0].places.tolist() == list(range(len(self._views[0])))
        )
        self.values = self._views[0] if self.direct else np.zeros(len(names))

    def read(self) -> np.ndarray:
        """Fill `values` from the FMU, and return them."""
        if self.direct:
            self._run(self._groups[0].get)
            return self.values
        for group, view in zip(self._groups, self._views, strict=True):
            self._run(group.get)
            picked = view[group.places]
            self.values[group.columns] = picked != 0 if group.variables[0].type == "boolean" else picked
        self._negate(self.values)
        return self.values

    def write(self) -> None:
        """Send `values` to the FMU."""
        if self.direct:
            self._run(self._groups[0].set)
            return
        values = self.values.copy()
        self._negate(values)
        for group, view in zip(self._groups, self._views, strict=True):
            if group.variables[0].type != "real":
                self._check(group.variables, values[group.columns].tolist())
            view[group.places] = values[group.columns]
            self._run(group.set)

    def aimed(self, verb: str) -> tuple[Call, ctypes.c_void_p]:
        """For `direct` signals: a "Get" or a "Set" of whatever memory the returned pointer is aimed at."""
        pointer = ctypes.c_void_p()
        storage = "Float64" if self._instance.description.version == 3 else "Real"
        return self._instance.transfer(verb, storage, list(pack(self.variables)[0]), pointer, len(self.values)), pointer

    def _negate(self, values: np.ndarray) -> None:
        for column in self._negated:
            values[column] = 1 - values[column] if self.variables[column].type == "boolean" else -values[column]

    def _check(self, variables: list[FmuVariable], values: list[float]) -> None:
        for variable, value in zip(variables, values, strict=True):
            if not variable.fits(value):
                place = f'{self._instance.description.name}: "{variable.name}"'
                raise InputError(f"{place} takes {variable.expected}, not {value:g}.")


def write_value(instance: Instance, name: str, given: Mapping[str, float | str]) -> None:
    """Set one variable of any type to its value in `given`."""
    variable, value = instance.description.variables[name], given[name]
    if isinstance(value, str):
        group = _Group(instance, [variable], [0])
        group.fill(instance, given)
        group.buffer[variable.offset] = value.encode()
        instance.run(group.set)
    else:
        signals = _scalar(instance, name) if variable.length == 1 else Signals(instance, [name], given)
        signals.values[0] = value
        signals.write()


def read_value(instance: Instance, name: str) -> float | str:
    """Get one variable of any type."""
    variable = instance.description.variables[name]
    if variable.numeric:
        return float(_scalar(instance, name).read()[0])
    group = _Group(instance, [variable], [0])
    instance.run(group.get)
    return (group.buffer[variable.offset] or b"").decode(errors="replace")


def _scalar(instance: Instance, name: str) -> Signals:
    # An estimator's model initialises the same instance again and again.
    if name not in instance.prepared:
        instance.prepared[name] = Signals(instance, [name])
    return instance.prepared[name]


def _native(variable: FmuVariable, value: float | str) -> float | bytes:
    if isinstance(value, str):
        return value.encode()
    return value if variable.type == "real" else int(value)
