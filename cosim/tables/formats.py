"""The rows of a file, whatever its format, as text."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cosim.files import read_text, reading
from pyest.errors import InputError, did_you_mean, import_extra

MOST_BYTES = 500_000_000

Rows = Iterator[tuple[int, list[str]]]  # each with its line in the file

_DELIMITERS = "\t;,| "
_LOOKALIKES = {"\N{MINUS SIGN}": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}
_LOOKALIKES |= {"\N{FULLWIDTH LEFT PARENTHESIS}": "(", "\N{FULLWIDTH RIGHT PARENTHESIS}": ")"}


@dataclass(frozen=True)
class Delimited:
    """Text in UTF-8, which gives its rows when called."""

    path: Path
    data: bytes
    delimiter: str

    def __call__(self) -> Rows:
        lines = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8")
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}:{reader.line_num}: this is not a table in text: {error}.") from None


def ways_to_read(path: Path, *, encoding: str, sheet: str | None) -> dict[str, Callable[[], Rows]]:
    """The ways to read a file as rows, the likeliest first: by each delimiter, or by each sheet."""
    with reading(path) as file:
        magic, size = file.read(4), path.stat().st_size
    if size > MOST_BYTES:
        raise InputError(f"{path}: has {size / 1e6:.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f} MB. Split it.")
    if magic == b"PAR1":
        return {"parquet": partial(_parquet_rows, path)}
    if magic == b"PK\x03\x04":
        return _sheets(path, sheet)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: this is an old or a locked Excel file. Save it as xlsx or CSV, with no password.")
    try:
        text = read_text(path, code_page=encoding)
    except LookupError:
        raise InputError(f'{path}: there is no encoding "{encoding}". Write one like "cp1251".') from None
    data = _plain(text).encode()
    return {delimiter: Delimited(path, data, delimiter) for delimiter in _DELIMITERS}


def _sheets(path: Path, chosen: str | None) -> dict[str, Callable[[], Rows]]:
    openpyxl = import_extra("openpyxl", extra="tables", needed_by=f"{path}: reading a workbook")
    damaged = InputError(f"{path}: this is not an xlsx workbook, or it is damaged. Save it again as xlsx or CSV.")
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except Exception:  # Its parsers raise errors of many unrelated types.
        raise damaged from None

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        try:
            for line, cells in enumerate(sheet.iter_rows(), 1):
                yield line, [_shown(cell) for cell in cells]
        except Exception:
            raise damaged from None

    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if chosen is not None and chosen not in sheets:
        raise InputError(f'{path}: there is no sheet "{chosen}".{did_you_mean(chosen, sheets)}')
    shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    return {f"sheet {name}": partial(rows, sheets[name]) for name in ([chosen] if chosen else shown)}


def _shown(cell: Any) -> str:
    """A cell that shows 50% holds 0.5."""
    if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * cell.value:.14e}%"
    return as_text(cell.value)


def _parquet_rows(path: Path) -> Rows:
    parquet = import_extra("pyarrow.parquet", extra="tables", needed_by=f"{path}: reading Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            yield 0, file.schema_arrow.names
            done = 0
            for batch in file.iter_batches():
                columns = [map(as_text, column.to_pylist()) for column in batch.columns]
                yield from enumerate(map(list, zip(*columns, strict=True)), done + 1)
                done += len(batch)
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: this Parquet file cannot be read: {error}") from None


def as_text(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, its point cannot pass for a mark of thousands.
        return text if "e" in (text := repr(float(value))) or "n" in text else f"{text}e0"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else _plain(value) if isinstance(value, str) else str(value)


def _plain(text: str) -> str:
    for old, new in _LOOKALIKES.items():
        text = text.replace(old, new)
    return text
