"""Signals as users give them, one sample or a whole table, checked and turned into numbers."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyest.errors import InputError, did_you_mean
from pyest.former_names import current_name

Table = Mapping[str, ArrayLike] | ArrayLike


@dataclass(frozen=True)
class Signals:
    """The sensors or the known inputs of an `owner`. A value for one of the names in `ignored` is dropped."""

    owner: str
    kind: str
    names: Sequence[str]
    ignored: Collection[str] = ()

    def require(self, name: str) -> str:
        """The name as the owner has it."""
        name = current_name(current_name(name, self.names), self.ignored)
        if name not in self.names and name not in self.ignored:
            raise InputError(f'This {self.owner} has no {self.kind} "{name}".{did_you_mean(str(name), self.names)}')
        return name

    def sample(self, given: Any) -> dict[str, float]:
        """From a mapping, or a row of a DataFrame. None and pandas' NA become NaN."""
        if not hasattr(given, "items"):
            raise InputError(f"Give the {self.kind}s by name, in a dict, not as a {type(given).__name__}.")
        given = {self.require(name): value for name, value in given.items()}
        return {name: _number(name, value) for name, value in given.items() if name not in self.ignored}

    def table(self, given: Any, rows: int = 0) -> np.ndarray:
        """A column for each name. One that is left out is NaN, and if all are, there are so many `rows`."""
        if isinstance(getattr(given, "name", None), str):  # a pandas Series
            given = {given.name: given}
        if not (isinstance(given, Mapping) or hasattr(given, "columns")):
            return self._in_order(_numbers(f"the {self.kind}s", given))
        columns = {self.require(name): _numbers(name, given[name]) for name in given}
        shapes = {column.shape for column in columns.values()}
        if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
            raise InputError(f"Give each of the {self.kind}s one column, and all of them the same length.")
        table = np.empty((shapes.pop()[0] if shapes else rows, len(self.names)))
        for i, name in enumerate(self.names):
            table[:, i] = columns.get(name, np.nan)
        return table

    def _in_order(self, array: np.ndarray) -> np.ndarray:
        array = array[:, None] if array.ndim == 1 and len(self.names) == 1 else array
        if array.ndim != 2 or array.shape[1] != len(self.names):
            raise InputError(f"Give the {self.kind}s by name, or a row a sample with the columns {tuple(self.names)}.")
        return array


def _number(name: str, value: Any) -> float:
    if value is None or type(value).__name__ == "NAType":  # pandas need not be imported to know its NA
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}: {value!r} is not a number. Use NaN where there is none.") from None


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        cells = np.asarray(values, dtype=object)
        return np.reshape([_number(name, cell) for cell in cells.flat], cells.shape)
