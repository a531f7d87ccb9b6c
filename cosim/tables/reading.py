"""A table of numbers from a delimited text file."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.files import read_text
from cosim.places import within
from cosim.units import conversion
from pyest.errors import InputError, did_you_mean

_MISSING = {"", "nan", "na", "n/a", "#n/a", "bad", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# "feed (t/h)" and "feed [t/h]" carry a unit; "ash[5]" does not.
_UNIT_SUFFIX = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(?![\d, ]+\])([^\[\]]+)\])")
_TIME_NAMES = ("time", "t", "elapsed", "elapsedtime")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Cells stay text until they are asked for, so a column of remarks does no harm."""

    path: Path
    columns: list[Column]
    lines: list[int]  # each row's line in the file
    delimiter: str

    def find(self, *names: str) -> Column | None:
        """The column with one of these names: exactly, or else whatever its case and spaces."""
        for spelling in (str, _loose):
            for name in names:
                found = [column for column in self.columns if spelling(column.name) == spelling(name)]
                if len(found) > 1:
                    raise InputError(f'{self.path}: {len(found)} columns are named "{name}". Rename all but one.')
                if found:
                    return found[0]
        return None

    def require(self, *names: str) -> Column:
        column = self.find(*names)
        if column is None:
            others = [column.name for column in self.columns]
            raise InputError(f'{self.path}: there is no column "{names[0]}".{did_you_mean(names[0], others)}')
        return column

    @property
    def time_column(self) -> Column:
        # "T" is a temperature far more often than a time.
        return self.require(*(name for name in _TIME_NAMES if name != "t" or any(c.name == "t" for c in self.columns)))

    def numbers(self, column: Column, unit: str, *, difference: bool = False) -> np.ndarray:
        """A column in `unit`, converted from the one in its header. A missing value is NaN."""
        self._check_decimal_mark(column)
        values = np.array(
            [self._number(column, cell, line) for cell, line in zip(column.cells, self.lines, strict=True)]
        )
        with within(f'{self.path}: column "{column.name}"'):
            return conversion(column.unit, unit)(values, difference=difference) if column.unit else values

    def series(self, column: Column, unit: str) -> tuple[np.ndarray, np.ndarray]:
        """A column's times, in seconds and in order, and its values. Rows without a value are left out."""
        times, values = self.numbers(self.time_column, "s"), self.numbers(column, unit)
        given = ~np.isnan(values)
        if not given.any():
            raise InputError(f'{self.path}: column "{column.name}" has no numbers.')
        for row in np.flatnonzero(given & np.isnan(times)):
            raise InputError(f"{self.path}:{self.lines[row]}: this row has no time.")
        order = np.argsort(times[given], kind="stable")
        return times[given][order], values[given][order]

    def _number(self, column: Column, cell: str, line: int) -> float:
        if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
            return value
        if cell.lower() in _MISSING:
            return math.nan
        raise InputError(f'{self.path}:{line}: "{cell}" in column "{column.name}" is not a plain number.')

    def _check_decimal_mark(self, column: Column) -> None:
        """Refuse a column in which a mark might as well separate thousands, unless other cells settle it."""
        cells = [cell for each in self.columns for cell in each.cells if _NUMBER.fullmatch(cell)]
        settled = {mark for mark in ".," if any(mark in c and not _THOUSANDS_OR_DECIMAL.fullmatch(c) for c in cells)}
        usual = "," if self.delimiter == ";" else "."
        for cell, line in zip(column.cells, self.lines, strict=True):
            if _THOUSANDS_OR_DECIMAL.fullmatch(cell) and cell[-4] not in (settled or {usual}):
                raise InputError(
                    f'{self.path}:{line}: "{cell}" in column "{column.name}" is ambiguous: its "{cell[-4]}" may mark '
                    "thousands or decimals. Save the file without thousands separators."
                )


def read_table(path: Path) -> Table:
    """Commas, semicolons or tabs; any title above the header; a row of units below it; empty rows anywhere."""
    text = read_text(path, code_page="cp1252").replace("\N{MINUS SIGN}", "-")
    for delimiter in "\t;,":
        rows = _rows(path, text, delimiter)
        first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), 0)
        if first and (delimiter == "," or _filled(rows[first - 1][1]) > 1):
            break
    else:
        raise InputError(f"{path}: there is no row of names with rows of numbers below it.")
    header, units = rows[first - 1][1], []
    if first > 1 and not _names_time(header) and _names_time(rows[first - 2][1]):
        header, units = rows[first - 2][1], [cell.strip("[]") for cell in header]
    data = rows[first:]
    for line, cells in data:
        if any(cells[len(header) :]):
            raise InputError(f"{path}:{line}: this row has {len(cells)} cells, but the header has {len(header)}.")
    columns = []
    for index, title in enumerate(header):
        name, unit = _split_unit(title)
        if name:
            unit = unit or _cell(units, index).removeprefix("(").removesuffix(")")
            columns.append(Column(name, "" if unit == "-" else unit, [_cell(cells, index) for _, cells in data]))
    return Table(path, columns, [line for line, _ in data], delimiter)


def _rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: this is not a table in text: {error}.") from None
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("# ")]


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= _filled(cells) and not _names_time(cells)


def _names_time(cells: Iterable[str]) -> bool:
    return any(_loose(_split_unit(cell)[0]) in _TIME_NAMES for cell in cells)


def _split_unit(title: str) -> tuple[str, str]:
    match = _UNIT_SUFFIX.fullmatch(title)
    return (match[1], (match[2] or match[3]).strip()) if match else (title, "")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _loose(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower()
