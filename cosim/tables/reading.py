"""The one reader of logs and input tables."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.tables import formats, layout
from cosim.tables.frames import Frame, Source
from cosim.tables.layout import Header
from cosim.tables.table import Column, Dialect, Table
from cosim.tables.timestamps import is_timestamp
from cosim.tables.titles import names_time, split_unit
from pyest.errors import InputError


def read_table(path: Source, dialect: Dialect | None = None) -> Table:
    """Delimited text, xlsx or Parquet; any title above the header; a row of units below it; empty rows anywhere."""
    dialect = dialect or Dialect()
    if isinstance(path, Frame):
        columns = [Column(title, *split_unit(title), text) for title, text in zip(path.titles, path.texts, strict=True)]
        return Table(path, _dates_joined(columns), np.arange(path.texts[0].count("\n") + 1), ".", dialect)
    ways = formats.ways_to_read(path, encoding=dialect.encoding, sheet=dialect.sheet)
    headers = {way: header for way, rows in ways.items() if (header := layout.find_header(rows(), dialect.time))}
    is_text = any(isinstance(rows, formats.Delimited) for rows in ways.values())
    way = _delimiter(headers) if is_text else _sheet(path, headers)
    if way is None:
        raise InputError(f"{path}: there is no row of names with rows of numbers below it.")
    header, source = headers[way], ways[way]
    regular = isinstance(source, formats.Delimited) and layout.read_regular_body(source, header)
    texts, lines = regular or layout.read_body(path, source(), header)
    columns = []
    for title, below, text in zip(header.titles, [*header.units, *[""] * len(texts)], texts, strict=False):
        name, unit = split_unit(title)
        if name or is_timestamp(text[:100].partition("\n")[0]):
            columns.append(Column(title, name, unit or below, text))
    return Table(path, _dates_joined(columns), lines, "," if way == ";" else ".", dialect)


def _delimiter(headers: Mapping[str, Header]) -> str | None:
    """A table of one column has no delimiter, and spaces part columns only where nothing else does."""
    wide = [mark for mark, header in headers.items() if sum(map(bool, header.titles)) > 1]
    if wide == [" "] and not _is_timed(headers[" "]):
        wide = []
    return wide[0] if wide else "," if "," in headers else None


def _sheet(path: Path, headers: Mapping[str, Header]) -> str | None:
    """The only one with a table, or else the only one whose table has a time."""
    if len(headers) <= 1:
        return next(iter(headers), None)
    timed = [sheet for sheet, header in headers.items() if _is_timed(header)]
    if len(timed) != 1:
        names = ", ".join(f'"{sheet.removeprefix("sheet ")}"' for sheet in headers)
        raise InputError(f"{path}: the sheets {names} all hold tables. Keep one, or name a sheet under [data].")
    return timed[0]


def _is_timed(header: Header) -> bool:
    return any(map(names_time, header.titles))


def _dates_joined(columns: list[Column]) -> list[Column]:
    """A column of dates and one of clock times as one."""
    stamps = [column for column in columns if is_timestamp(column.first)]
    clock = next((column for column in stamps if column.first.partition(":")[0].isdigit()), None)
    date = next((c for c in stamps if c is not clock and ":" not in c.first.removesuffix(" 00:00:00")), None)
    if clock is None or date is None:
        return columns
    days = (cell.removesuffix(" 00:00:00") for cell in date.cells)
    text = "\n".join(time and f"{day} {time}".lstrip() for day, time in zip(days, clock.cells, strict=True))
    return [replace(clock, text=text) if column is clock else column for column in columns if column is not date]
