"""Finding the table among a file's rows: its header, its units, and its data."""

import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.tables.cells import WITH_UNIT, is_missing, is_number
from cosim.tables.formats import Delimited, Rows
from cosim.tables.timestamps import is_timestamp
from cosim.tables.titles import VALUE_WORDS, bare, is_unit, names_time, split_unit
from pyest.errors import InputError

MOST_ROWS = 5_000_000

_HEAD = 200  # rows in which the header is looked for
_BLOCK = 100_000  # bytes
_CHUNK = 500  # rows; few enough that they are gone before the garbage collector looks at them twice
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|avg|mean|min|max|minimum|maximum|count|end of .*):?", re.I)


@dataclass(frozen=True)
class Header:
    titles: list[str]
    units: list[str]
    line: int  # the last one before the data
    written: list[str]  # the row of titles, as the file has it


def find_header(rows: Rows, time: str | None) -> Header | None:
    """The row that names a time, above rows of data; or else the last row of names before the first row of data."""
    head = list(itertools.islice(_filled(rows), _HEAD))
    data = [_is_data(cells) for _, cells in head]
    timed = [
        i
        for i, (_, cells) in enumerate(head)
        if not data[i] and any(names_time(cell) or cell == time for cell in cells) and _count(cells) > 1
    ]
    # A title may say "Time: 9:30" or "Date,14 March" too, but it is not as wide as the data.
    for start in [*timed, 0]:
        first = next((i for i in range(start + 1, len(head)) if _starts_data(head, data, i)), None)
        if first is None:
            continue
        above = [i for i in range(start, first) if not data[i]]
        named = [i for i in above if i in timed]
        if not above:
            continue
        index = named[-1] if named else above[-1]
        if not named and index - 1 in above and _is_units(head[index][1], head[index - 1][1]):
            index -= 1
        below = [
            cells for _, cells in head[index + 1 : first] if _is_units(cells, head[index][1], sure=first < index + 3)
        ]
        titles = head[index][1]
        last = index + 1 if below and first < index + 3 else first - 1 if below else index
        units = [re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell) for cell in below[0]] if below else []
        tagged = _with_tags([titles[0].lstrip("# "), *titles[1:]], [cells for _, cells in head[:index]])
        return Header(tagged, units, head[last][0], titles)
    return None


def _with_tags(titles: list[str], above: list[list[str]]) -> list[str]:
    """Where each tag's column is only called "Value", their names are in a row above."""
    values = [i for i, title in enumerate(titles) if re.fullmatch(VALUE_WORDS, bare(split_unit(title)[0]))]
    if len(values) < 2 or len({bare(split_unit(titles[i])[0]) for i in values}) > 1:
        return titles
    for cells in above:
        if len(tags := list(dict.fromkeys(filter(None, cells)))) == len(values):
            named = dict(zip(values, tags, strict=True))
            units = {i: f" ({unit})" for i in values if (unit := split_unit(titles[i])[1])}
            return [named[i] + units.get(i, "") if i in named else title for i, title in enumerate(titles)]
    return titles


def read_body(path: Path, rows: Rows, header: Header) -> tuple[list[str], np.ndarray]:
    """Each column's cells as the lines of one text, which takes no more room than the file; and each row's line."""
    width = len(header.titles)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    repeats = {cells[0] for cells in (header.written, header.units) if cells}
    rows = itertools.dropwhile(lambda row: row[0] <= header.line, rows)
    following = list(itertools.islice(rows, _CHUNK))
    while chunk := following:
        following = list(itertools.islice(rows, _CHUNK))
        if len(following) < _CHUNK:
            chunk, following = chunk + following, []
        if not following or not all(len(cells) == width and cells[0][:1].isdigit() for _, cells in chunk):
            chunk = [row for row in _filled(chunk) if not (row[1][0] in repeats and _repeats(row[1], header))]
            while not following and chunk and _is_footer(chunk[-1][1], width):
                chunk.pop()
            chunk = [(line, _fitted(path, line, cells, width)) for line, cells in chunk]
        if not chunk:
            continue
        numbers, body = zip(*chunk, strict=True)
        lines += numbers
        if len(lines) > MOST_ROWS:
            raise InputError(f"{path}: has more than {MOST_ROWS:,} rows, which is the limit. Split it.")
        for column, cells in zip(columns, zip(*body, strict=True), strict=True):
            column.append(as_lines(cells))
    return ["\n".join(column) for column in columns], np.array(lines, dtype=int)


def read_regular_body(source: Delimited, header: Header) -> tuple[list[str], np.ndarray] | None:
    """What `read_body` gives, several times as fast; or None unless every row is whole, unquoted and timed."""
    width, mark, file = len(header.titles), source.delimiter, io.BytesIO(source.data.rstrip(b"\n"))
    for _ in range(header.line):
        file.readline()
    columns: list[list[str]] = [[] for _ in range(width)]
    count = 0
    while block := (file.read(_BLOCK) + file.readline()).decode().removesuffix("\n"):
        # Each line end stays with the cell after it, which shows whether the rows are all of one width.
        rows, cells = block.count("\n") + 1, block.replace("\n", f"{mark}\n").split(mark)
        firsts = "".join(cells[::width])
        is_whole = len(cells) == rows * width and firsts.count("\n") == rows - 1
        if not is_whole or mark == " " or '"' in block or re.search(r"\n(?!\d)", f"\n{firsts}"):
            return None
        cells[::width] = firsts.split("\n")
        for index, column in enumerate(columns):
            column.append(as_lines(cells[index::width]))
        count += rows
    if not 0 < count <= MOST_ROWS or file.read(1):
        return None
    return ["\n".join(column) for column in columns], header.line + 1 + np.arange(count)


def as_lines(cells: Sequence[str]) -> str:
    text = "\n".join(cells)
    is_tidy = not any(odd in text for odd in (" ", "\t", "'", "=")) and text.count("\n") < len(cells)
    return text if is_tidy else "\n".join(map(_tidy, cells))


def _tidy(cell: str) -> str:
    """Without spare white space, and without the marks by which a spreadsheet keeps a number as text."""
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    for line, cells in rows:
        cells = [_tidy(cell) for cell in cells]
        is_comment = cells and cells[0].startswith("# ") and not (len(cells) > 1 and names_time(cells[0][2:]))
        if any(cells) and not is_comment:
            yield line, cells


def _count(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_data(cells: list[str]) -> bool:
    values = sum(bool(is_number(cell) or is_timestamp(cell) or WITH_UNIT.fullmatch(cell)) for cell in cells)
    words = sum(not is_missing(cell) for cell in cells) - values
    return values > 0 and (values >= words or values > 1 or is_timestamp(cells[0])) and not any(map(names_time, cells))


def _starts_data(head: list[tuple[int, list[str]]], data: list[bool], index: int) -> bool:
    """A title such as "Batch,12" looks like data, but is narrower than a row of names that follows it."""
    names = next((i for i in range(index + 1, min(index + 12, len(head) - 1)) if not data[i] and data[i + 1]), None)
    return data[index] and (names is None or _count(head[names][1]) <= len(head[index][1]))


def _is_units(cells: list[str], titles: list[str], *, sure: bool = False) -> bool:
    """With `sure`, it is the only row between the names and the data, so it need only be free of numbers."""
    given = [cell.strip("[]()") for cell in cells if cell.strip("[]()-")]
    if any(is_number(cell) or is_timestamp(cell) for cell in set(given) - {"1"}) or len(cells) > len(titles) + 1:
        return False
    return sure or 2 * sum(map(is_unit, given)) > len(given)


def _repeats(cells: list[str], header: Header) -> bool:
    """Exports that were joined end to end repeat their header."""
    return cells == header.written or [cell.strip("[]()") for cell in cells] == header.units


def _is_footer(cells: list[str], width: int) -> bool:
    first = next(cell for cell in cells if cell)
    return bool(_SUMMARY.fullmatch(first)) or (width > 1 and _count(cells) == 1 and not _is_data(cells))


def _fitted(path: Path, line: int, cells: list[str], width: int) -> list[str]:
    if any(cells[width:]):
        raise InputError(f"{path}:{line}: this row has {len(cells)} cells, but the header has {width}.")
    return (cells + [""] * width)[:width]
