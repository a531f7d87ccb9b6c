"""A table's column, as text."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cosim.tables.cells import is_missing


@dataclass(frozen=True, eq=False)
class Column:
    """`title` is as the file has it, such as "feed (t/h)", and `name` and `unit` are its parts.

    rows: those of the table in which it has cells, if not in all.
    flags: its quality columns, which have a cell for each of its own.
    """

    title: str
    name: str
    unit: str
    text: str = field(repr=False)  # a line for each cell
    rows: np.ndarray | None = field(default=None, repr=False)
    flags: tuple[Column, ...] = ()

    @property
    def cells(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def first(self) -> str:
        """The first cell that has a value."""
        return next((found[0] for found in re.finditer(".+", self.text) if not is_missing(found[0])), "")
