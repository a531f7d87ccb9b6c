"""A table that has been read: finding its columns, and their cells as times and numbers."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cosim.places import within
from cosim.tables import cells
from cosim.tables.frames import Frame, Source
from cosim.tables.timestamps import is_timestamp, parse_timestamps
from cosim.tables.titles import is_unit, loose, names_time, spelled, unit_after
from cosim.units import conversion
from pyest.errors import InputError, did_you_mean

_SPREADSHEET_DAYS = (25_000, 75_000)  # 1968 to 2105
_EPOCH_MILLISECONDS = 1e11


@dataclass(frozen=True)
class Dialect:
    """What a file cannot say for itself. The fields are keys of a scenario's [data]."""

    time: str | None = None
    time_unit: str = ""
    date_order: str | None = None
    time_zone: str | None = None
    decimal: str | None = None
    missing: Collection[str] = ()
    encoding: str = "cp1252"
    sheet: str | None = None


@dataclass(frozen=True)
class Column:
    """`title` is as the file has it, such as "feed (t/h)", and `name` and `unit` are its parts."""

    title: str
    name: str
    unit: str
    text: str = field(repr=False)  # a line for each cell

    @property
    def cells(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def first(self) -> str:
        """The first cell that has a value."""
        return next((cell for cell in self.text[:10_000].split("\n") if not cells.is_missing(cell)), "")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay text until they are asked for, so a column of remarks does no harm."""

    path: Source
    columns: list[Column]
    lines: np.ndarray  # each row's line in the file, or its position in the DataFrame
    usual_mark: str  # of decimals, where no cell settles it
    dialect: Dialect

    def find(self, *names: str) -> Column | None:
        """The column with one of these names: exactly, or else whatever its case, spaces and unit."""
        for spelling in (str, loose):
            for name in names:
                found = [column for column in self.columns if spelling(column.title) == spelling(name)]
                if len(found) == 1 and found[0].name != found[0].title and not is_unit(found[0].unit):
                    return replace(found[0], name=found[0].title, unit="")  # such as "TI-101 (PV)"
                found = [column for column in self.columns if spelling(column.name) == spelling(name)] or found
                if found:
                    return self._only(found, name)
        for name in names:
            if found := [replace(c, unit=unit) for c in self.columns if (unit := unit_after(name, c.title))]:
                return self._only(found, name)
        return None

    def require(self, *names: str) -> Column:
        column = self.find(*names)
        if column is None:
            others = [column.name for column in self.columns]
            raise InputError(f'{self.path}: there is no column "{names[0]}".{did_you_mean(names[0], others)}')
        return column

    @cached_property
    def time_column(self) -> Column:
        if self.dialect.time:
            return self.require(self.dialect.time)
        named = [column for column in self.columns if names_time(column.title)]
        named = named or [column for column in self.columns if is_timestamp(column.first)]
        if not named:
            others = did_you_mean("time", [column.name for column in self.columns])
            raise InputError(f'{self.path}: there is no column "time". Rename the one that holds the time.{others}')
        name = min(named, key=lambda column: loose(column.name) != "time").name
        return self._only([column for column in named if column.name == name], name)

    @property
    def times(self) -> np.ndarray:
        """Each row's time in seconds, or NaN. Timestamps count from the earliest."""
        return self._clock[0]

    @property
    def origin(self) -> str:
        """The earliest timestamp as it is written, or nothing if the times are elapsed."""
        return self._clock[1]

    def numbers(self, column: Column, unit: str, *, difference: bool = False, assumed: str = "") -> np.ndarray:
        """A column in `unit`, from the one that the file gives, or else the `assumed` one. A missing value is NaN."""
        if unit == "s" and (names_time(column.title) or is_timestamp(column.first)) and column is self.time_column:
            return self.times
        return self._converted(column, unit, assumed, difference)

    def unit_of(self, column: Column) -> str:
        return self._suffix(column) or ("" if column.unit == "-" else column.unit)

    def series(self, column: Column, unit: str, *, assumed: str = "") -> tuple[np.ndarray, np.ndarray]:
        """A column's times, in seconds and in order, and its values. Rows without a value are left out."""
        times, values = self.times, self.numbers(column, unit, assumed=assumed)
        given = ~np.isnan(values)
        if not given.any():
            raise InputError(f'{self.path}: column "{column.name}" has no numbers.')
        self.require_times(given)
        order = np.argsort(times[given], kind="stable")
        return times[given][order], values[given][order]

    def require_times(self, rows: np.ndarray) -> None:
        for row in np.flatnonzero(rows & np.isnan(self.times)):
            raise InputError(f"{self.place(row)}: this row has no time.")

    def place(self, row: int) -> str:
        return f"{self.path}, {self.line(row)}" if isinstance(self.path, Frame) else f"{self.path}:{self.lines[row]}"

    def line(self, row: int) -> str:
        return f"{'row' if isinstance(self.path, Frame) else 'line'} {self.lines[row]}"

    def refuse(self, column: Column, row: int, problem: str) -> InputError:
        cell = re.sub(r"(?<=\d)e0$", "", column.cells[row])  # as `as_text` marks a float
        return InputError(f'{self.place(row)}: "{cell}" in column "{column.name}" {problem}')

    @cached_property
    def _clock(self) -> tuple[np.ndarray, str]:
        column, dialect = self.time_column, self.dialect
        if not is_timestamp(column.first):
            return self._elapsed(column), ""
        with self._naming_the_cell(column):
            form = column.unit or dialect.time_unit
            return parse_timestamps(
                column.cells, form=form, order=dialect.date_order, zone=dialect.time_zone, missing=dialect.missing
            )

    def _converted(self, column: Column, unit: str, assumed: str, difference: bool = False) -> np.ndarray:
        text, given = column.text, self.unit_of(column)
        if suffix := self._suffix(column):
            text = "\n".join(cell.removesuffix(suffix).rstrip() for cell in column.cells)
        with self._naming_the_cell(column):
            values = cells.parse_numbers(self._without_doubt(text), self.dialect.missing)
        with within(f'{self.path}: column "{column.name}"'):
            given = spelled(given or assumed, unit)
            if not (given.isascii() or is_unit(given)):
                raise InputError(f'"{given}" is not a unit. If it looks garbled, save the file as UTF-8.')
            return conversion(given, unit)(values, difference=difference) if given else values

    def _elapsed(self, column: Column) -> np.ndarray:
        after = (unit_after(name, column.title) for name in ("time", "t", "elapsed", "elapsed time", "timestamp"))
        assumed = next(filter(None, after), self.dialect.time_unit)
        times = self._converted(column, "s", assumed)
        given = np.unique(times[~np.isnan(times)])
        if len(given) > 1 and not (assumed or self.unit_of(column)):
            is_days = _SPREADSHEET_DAYS[0] < given[0] < _SPREADSHEET_DAYS[1] and np.median(np.diff(given)) < 0.05
            if is_days or given[0] > _EPOCH_MILLISECONDS:
                other = "a spreadsheet's days" if is_days else "a fraction of a second since 1970"
                problem = (
                    f'is ambiguous: it may count seconds or {other}. Add the unit to the header, as in "time (s)".'
                )
                raise self.refuse(column, int(np.nanargmin(times)), problem)
        return times

    def _without_doubt(self, text: str) -> str:
        """Refuse a mark that might as well separate thousands, unless other cells settle it."""
        for mark in ".,":
            if mark not in text or mark in (self.dialect.decimal or self._decimal_marks):
                continue
            if (row := cells.first_doubtful(text, mark)) is None:
                continue
            if not (self.dialect.decimal or cells.marks_thousands(text, mark)):
                raise cells.BadCell(
                    row,
                    f'is ambiguous: its "{mark}" may mark thousands or decimals. Save the file without thousands '
                    "separators, or for a log give decimal under [data].",
                )
            lines = text.split("\n")
            text = "\n".join(c if cells.first_doubtful(c, mark) is None else c.replace(mark, "") for c in lines)
        return text

    @cached_property
    def _decimal_marks(self) -> Sequence[str]:
        settled = [mark for mark in ".," if any(cells.marks_decimals(column.text, mark) for column in self.columns)]
        return settled or [self.usual_mark]

    def _suffix(self, column: Column) -> str:
        if not cells.WITH_UNIT.fullmatch(column.first):
            return ""
        return unit if is_unit(unit := cells.shared_unit(column.cells, self.dialect.missing)) else ""

    def _only(self, found: list[Column], name: str) -> Column:
        if len(found) > 1:
            raise InputError(f'{self.path}: {len(found)} columns are named "{name}". Rename all but one.')
        return found[0]

    @contextmanager
    def _naming_the_cell(self, column: Column) -> Iterator[None]:
        try:
            with within(str(self.path)):
                yield
        except cells.BadCell as bad:
            raise self.refuse(column, bad.row, bad.problem) from None
