"""The one reader of logs and input tables."""

import logging
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np

from cosim.places import within
from cosim.tables import formats, layout
from cosim.tables.column import Column
from cosim.tables.frames import Frame, Source
from cosim.tables.historians import arrange
from cosim.tables.layout import Header
from cosim.tables.table import Dialect, Table
from cosim.tables.titles import names_time, split_unit
from pyest.errors import InputError

log = logging.getLogger("cosim")


def read_table(
    path: Source,
    dialect: Dialect | None = None,
    *,
    wanted: Collection[str] = (),
    note: Callable[[str], None] = log.warning,
) -> Table:
    """A DataFrame, delimited text, xlsx or Parquet, with a column for each tag or in a historian's layout.

    wanted: the names of the signals that will be asked for. note: takes each warning.
    """
    dialect = dialect or Dialect()
    if isinstance(path, Frame):
        columns = [Column(title, *split_unit(title), text) for title, text in zip(path.titles, path.texts, strict=True)]
        lines, mark = np.arange(path.texts[0].count("\n") + 1), "."
    else:
        columns, lines, mark = _read_file(path, dialect)

    def noted(text: str) -> None:
        note(f"{path.name}: {text}")

    with within(str(path)):
        found = arrange(columns, wanted, noted)
    return Table(path, found.columns, lines[found.rows], found.tags, mark, dialect, noted)


def _read_file(path: Path, dialect: Dialect) -> tuple[list[Column], np.ndarray, str]:
    """Its columns, the line of each row, and the decimal mark that is usual with its delimiter."""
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
        columns.append(Column(title, name, unit or below, text))
    return columns, lines, "," if way == ";" else "."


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
