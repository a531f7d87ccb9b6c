"""A table that has been read: finding its columns, and their cells as times and numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.places import within
from cosim.tables import cells
from cosim.tables.column import Column
from cosim.tables.frames import Frame, Source
from cosim.tables.quality import not_good
from cosim.tables.timestamps import GIVE_ZONE, Times, is_timestamp, parse_timestamps
from cosim.tables.titles import VALUE_WORDS, bare, is_unit, loose, names_time, spelled, tag_beside, unit_after
from cosim.units import conversion
from pyest.errors import InputError, did_you_mean
from pyest.former_names import former_name

_SPREADSHEET_DAYS = (25_000, 75_000)  # 1968 to 2105
_SINCE_1970 = (6e8, 4e9)  # 1989 to 2096


@dataclass(frozen=True)
class Dialect:
    """What a file cannot say for itself. The fields are keys of a scenario's [data]."""

    time: str | None = None
    time_unit: str = ""
    sample: float | None = None
    date_order: str | None = None
    time_zone: str | None = None
    decimal: str | None = None
    missing: Collection[str] = ()
    good: Collection[str] = ()
    encoding: str = "cp1252"
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells stay text until they are asked for, so a column of remarks does no harm."""

    path: Source
    columns: list[Column]
    lines: np.ndarray  # each row's line in the file, or its position in the DataFrame
    tags: np.ndarray  # the series that each row belongs to, where they have their own times
    usual_mark: str  # of decimals, where no cell settles it
    dialect: Dialect
    note: Callable[[str], None]

    def find(self, *names: str) -> Column | None:
        """The column with one of these names: exactly, or else whatever its case, spaces and unit."""
        names = tuple(dict.fromkeys([*names, *map(former_name, names)]))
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
            if found := [c for c in self.columns if tag_beside(c.name, VALUE_WORDS) == bare(name) != ""]:
                return self._only(found, name)  # such as "T1.Value"
        return None

    def require(self, *names: str) -> Column:
        column = self.find(*names)
        if column is None:
            others = [column.name for column in self.columns]
            raise InputError(f'{self.path}: there is no column "{names[0]}".{did_you_mean(names[0], others)}')
        return column

    @cached_property
    def time_column(self) -> Column:
        if self.dialect.time and not (self.tags.any() and self.find(self.dialect.time) is None):
            return self.require(self.dialect.time)
        stamps = [column for column in self.columns if is_timestamp(column.first)]
        named = [column for column in self.columns if names_time(column.title)] or stamps
        if self.dialect.sample and (self.dialect.time == "" or not named):
            return Column("time", "time", "s", "\n".join(map("{:.15e}".format, self._numbered * self.dialect.sample)))
        if not named:
            others = did_you_mean("time", [column.name for column in self.columns])
            raise InputError(
                f'{self.path}: there is no column "time". Rename the one that holds the time, or for a log with evenly '
                f"spaced rows give sample under [data].{others}"
            )
        first = min(named, key=lambda column: loose(column.name) != "time")
        if first not in stamps and (dated := self._dated_column) and self._counts_other_than_seconds(first, dated):
            self.note(f'"{first.title}" does not count seconds, so the time is taken from "{dated.title}".')
            return dated
        same = [column for column in named if column.name == first.name]
        return first if len({column.text for column in same}) == 1 else self._only(same, first.name)

    def dated(self) -> Table:
        """The same table with dates and times as its time, if it has any."""
        column = self._dated_column
        return replace(self, dialect=replace(self.dialect, time=column.title)) if column else self

    @property
    def times(self) -> np.ndarray:
        """Each row's time in seconds, or NaN. Timestamps count from the earliest."""
        return self.clock.seconds

    @cached_property
    def clock(self) -> Times:
        column, dialect = self.time_column, self.dialect
        if not is_timestamp(column.first):
            return self._elapsed(column)
        with self._naming_the_cell(column):
            form, keys = column.unit or dialect.time_unit, {"order": dialect.date_order, "zone": dialect.time_zone}
            times = parse_timestamps(column.cells, self.tags, self.note, form=form, missing=dialect.missing, **keys)
        if times.unclear is not None and (rows := np.flatnonzero(times.unclear)).size:
            count = len(set(np.array(column.cells, dtype=object)[rows]))
            self.note(
                f'{count} times from "{column.cells[rows[0]]}" on occur twice or may do so, as the clocks go back, and '
                f"the order of the rows does not tell which reading came first. Those {len(rows)} rows are left out. "
                + ("Export the times in UTC to keep them." if dialect.time_zone else GIVE_ZONE)
            )
        return times

    def numbers(self, column: Column, unit: str, *, difference: bool = False, assumed: str = "") -> np.ndarray:
        """A column in `unit`, from the one that the file gives, or else the `assumed` one.

        It is NaN where a value is missing, or where a quality column does not call it good.
        """
        if unit == "s" and (names_time(column.title) or is_timestamp(column.first)) and column is self.time_column:
            return self.times
        if (flagged := self._flagged(column, say=True)).any():
            column = replace(column, text="\n".join(np.where(flagged, "", np.array(column.cells, dtype=object))))
        return self._in_all_rows(column, self._converted(column, unit, assumed, difference), np.nan)

    def outages(self, column: Column) -> np.ndarray:
        """Whether each row says that the column's value is unknown."""
        words = cells.statuses(column.text, self.dialect.missing)
        return self._in_all_rows(column, self._flagged(column) | _among(column, words), False)

    def unit_of(self, column: Column) -> str:
        return self._suffix(column) or ("" if column.unit == "-" else column.unit)

    def series(
        self, column: Column, unit: str, *, assumed: str = "", difference: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column's times, in seconds and in order, and its values. Rows without a value are left out."""
        times, values = self.times, self.numbers(column, unit, assumed=assumed, difference=difference)
        given = self.timed(~np.isnan(values))
        if not given.any():
            raise InputError(f'{self.path}: column "{column.name}" has no numbers.')
        if (unknown := np.flatnonzero(self.outages(column))).size:
            self.note(
                f'column "{column.name}" is unknown in {unknown.size} rows, first in {self.line(unknown[0])}, so the '
                "values around them are used."
            )
        order = np.argsort(times[given], kind="stable")
        return times[given][order], values[given][order]

    def timed(self, rows: np.ndarray) -> np.ndarray:
        """These rows, but for any that a change of the clocks leaves unclear. One without a time is refused."""
        rows = rows if self.clock.unclear is None else rows & ~self.clock.unclear
        for row in np.flatnonzero(rows & np.isnan(self.times))[:1].tolist():
            raise InputError(f"{self.place(row)}: this row has no time.")
        return rows

    def place(self, row: int) -> str:
        return f"{self.path}, {self.line(row)}" if isinstance(self.path, Frame) else f"{self.path}:{self.lines[row]}"

    def line(self, row: int) -> str:
        return f"{'row' if isinstance(self.path, Frame) else 'line'} {self.lines[row]}"

    def refuse(self, column: Column, row: int, problem: str) -> InputError:
        own = row if column.rows is None else np.searchsorted(column.rows, row)
        cell = re.sub(r"(?<=\d)e0$", "", column.cells[own])  # as `as_text` marks a float
        return InputError(f'{self.place(row)}: "{cell}" in column "{column.name}" {problem}')

    @property
    def _dated_column(self) -> Column | None:
        dated = (column for column in self.columns if is_timestamp(column.first))
        return next((column for column in dated if re.search(r"[-/. ].*:", column.first)), None)

    def _counts_other_than_seconds(self, column: Column, dated: Column) -> bool:
        """Whether bare numbers, which are taken for seconds, span far less or more than the dates beside them."""
        if self.unit_of(column) or self.dialect.time_unit or not column.name.isalpha():
            return False
        with suppress(InputError):
            spans = [
                np.nanmax(each) - np.nanmin(each) for each in (self._elapsed(column).seconds, self._quiet_dates(dated))
            ]
            return bool(spans[1] > 120 and not 0.5 < spans[0] / spans[1] < 2)
        return False

    def _quiet_dates(self, column: Column) -> np.ndarray:
        return replace(self, dialect=replace(self.dialect, time=column.title), note=lambda _: None).times

    @property
    def _numbered(self) -> np.ndarray:
        """Each row's number. An empty line in a table of one column is a missing value."""
        return self.lines - self.lines[0] if len(self.columns) == 1 else np.arange(len(self.lines))

    def _in_all_rows(self, column: Column, values: np.ndarray, filling: float) -> np.ndarray:
        if column.rows is None:
            return values
        spread = np.full(len(self.lines), filling)
        spread[column.rows] = values
        return spread

    def _flagged(self, column: Column, *, say: bool = False) -> np.ndarray:
        """Whether a quality column marks each of its cells as not good."""
        flagged = np.zeros(column.text.count("\n") + 1, dtype=bool)
        for flag in column.flags:
            marks = not_good(flag.title, flag.cells, self.dialect.good)
            shown = ", ".join(f'"{cell.removesuffix(".0e0")}"' for cell in sorted(marks or set(flag.cells) - {""})[:4])
            new = _among(flag, marks or ()) & ~flagged
            flagged |= new
            if say and marks is None and len(set(flag.cells)) > 1:
                self.note(
                    f'column "{flag.title}" is ignored, since it is not clear which of {shown} mean that a value is '
                    "good. If it is a quality, list those as good under [data]."
                )
            elif say and new.any():
                self.note(
                    f'{new.sum()} values of "{column.name}" are skipped, where "{flag.title}" is {shown}. '
                    "If that is wrong, list all its good values as good under [data]."
                )
        return flagged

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

    def _elapsed(self, column: Column) -> Times:
        after = (unit_after(name, column.title) for name in ("time", "t", "elapsed", "elapsed time", "timestamp"))
        assumed = next(filter(None, after), self.dialect.time_unit)
        times = self._converted(column, "s", assumed)
        given, has_unit = np.unique(times[~np.isnan(times)]), bool(assumed or self.unit_of(column))
        if len(given) < 2:
            return Times(times)
        for parts in (1,) if has_unit else (1, 1e3, 1e6, 1e9):  # Only one of them gives a date of our time.
            if _SINCE_1970[0] < given[0] / parts < _SINCE_1970[1]:
                first = given[0] / parts
                return Times(((times - given[0]) / parts).round(6), f"{first:.15g} s", first, is_utc=True)
        if not has_unit and _SPREADSHEET_DAYS[0] < given[0] < _SPREADSHEET_DAYS[1] and np.median(np.diff(given)) < 0.05:
            problem = "is ambiguous: it may count seconds or a spreadsheet's days. Add the unit to the header, as in "
            raise self.refuse(column, int(np.nanargmin(times)), f'{problem}"time (s)".')
        return Times(times)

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
            raise self.refuse(column, bad.row if column.rows is None else column.rows[bad.row], bad.problem) from None


def _among(column: Column, chosen: Collection[str]) -> np.ndarray:
    if not chosen:
        return np.zeros(column.text.count("\n") + 1, dtype=bool)
    return np.array([cell in chosen for cell in column.cells])
