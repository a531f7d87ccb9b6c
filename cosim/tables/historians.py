"""The layouts of historians' exports, turned into a column for each tag and one of times.

The rows of a tag that has its own times are its own rows of the table, and it has no cells in the others.
"""

import itertools
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from cosim.tables.cells import is_missing, is_number
from cosim.tables.column import Column
from cosim.tables.quality import has_quality_words
from cosim.tables.timestamps import is_timestamp
from cosim.tables.titles import QUALITY_WORDS, VALUE_WORDS, bare, loose, names_time, split_unit, tag_beside
from cosim.tables.zones import is_zone
from pyest.errors import InputError

_TIME_WORDS = r"time ?stamp|time ?string|date ?time|time|stamp|date|ts|zeitstempel|zeit"
_VAGUE_WORDS = r"q|flags?|state|ok"  # which name a quality only if the cells say so too
_TAG_WORDS = (
    r"(tag|var|variable|point|item|signal|sensor|channel|node|pipoint|value)(name|path|id)|tag|variable|point|pipoint"
    r"|item|signal|sensor|channel|parameter|attribute|field|metric|name|path|key|id|messstelle"
)
_UNIT_WORDS = r"(eng|engineering)?units?|uom|einheit"
_RUNTIME_MARK = re.compile(r"\$RT_\w+\$")  # WinCC's rows for the logger's own events


@dataclass(frozen=True)
class Arranged:
    """rows: the file's row for each of the table's. tags: a number for each series that has its own times."""

    columns: list[Column]
    rows: np.ndarray
    tags: np.ndarray


def arrange(columns: list[Column], wanted: Collection[str], note: Callable[[str], None]) -> Arranged:
    """A column with a `wanted` name is a signal, even if it is called "quality" or "residence time"."""
    count = columns[0].text.count("\n") + 1 if columns else 0
    names = {loose(name) for name in wanted}
    columns = _dates_joined(_titles_moved(columns))
    signals = [column for column in columns if {loose(column.title), loose(column.name)} & names]
    if long := _from_long_format(columns, signals, names):
        return long
    columns = _with_flags(columns, signals)
    return _from_own_times(columns, signals, note) or Arranged(columns, np.arange(count), np.zeros(count, dtype=int))


def _titles_moved(columns: list[Column]) -> list[Column]:
    """PI DataLink may put a tag's name above its times, and nothing above its values."""
    columns = list(columns)
    for i, (left, right) in enumerate(itertools.pairwise(columns[:])):
        is_tag = left.name and is_timestamp(left.first) and tag_beside(left.name, _TIME_WORDS) is None
        if is_tag and not right.name and is_number(right.first):
            columns[i : i + 2] = Column("time", "time", "", left.text), replace(left, text=right.text)
    return [column for column in columns if column.name or is_timestamp(column.first)]


def _dates_joined(columns: list[Column]) -> list[Column]:
    """Each column of dates and one of clock times as one, with a column of zone names if there is one."""
    stamps = [column for column in columns if is_timestamp(column.first)]
    clocks = [column for column in stamps if column.first.partition(":")[0].isdigit()]
    dates = [c for c in stamps if c not in clocks and ":" not in c.first.removesuffix(" 00:00:00")]
    for date, clock in zip(dates, clocks, strict=False):
        days = (cell.removesuffix(" 00:00:00") for cell in date.cells)
        text = "\n".join(time and f"{day} {time}".lstrip() for day, time in zip(days, clock.cells, strict=True))
        columns = [replace(clock, text=text) if c is clock else c for c in columns if c is not date]
    zone = next((c for c in columns if bare(c.name) in ("zone", "timezone", "tz") and is_zone(c.first)), None)
    stamp = next((column for column in columns if is_timestamp(column.first)), None)
    if zone is None or stamp is None or not stamp.first[-1].isdigit():
        return columns
    text = "\n".join(time and f"{time} {name}".rstrip() for time, name in zip(stamp.cells, zone.cells, strict=True))
    return [replace(stamp, text=text) if c is stamp else c for c in columns if c is not zone]


def _from_long_format(columns: list[Column], signals: list[Column], wanted: set[str]) -> Arranged | None:
    """A row for each value, with its tag's name beside it."""

    def titled(words: str) -> list[Column]:
        return [c for c in columns if re.fullmatch(words, bare(c.name).removeprefix("iptrend"))]

    values = titled(VALUE_WORDS)
    tags = titled(_TAG_WORDS) or [c for c in columns if c not in signals and c not in values and _has_names(c)][:1]
    times = [c for c in columns if names_time(c.title) or is_timestamp(c.first)]
    if not (values and tags) or len({bare(c.name) for c in values}) < len(values) or len(times) > 3:
        return None
    tag = min(tags, key=lambda c: (is_number(c.first), bare(c.name) in ("id", "key", "name", "path")))
    flags = [c for c in columns if c not in (*values, tag) and _tag_of_quality(c) in ("", "iptrend", "value")]
    names = np.array(tag.cells, dtype=object)
    distinct = [name for name in dict.fromkeys(tag.cells) if name and not _RUNTIME_MARK.fullmatch(name)]
    if not any({loose(name), loose(split_unit(name)[0])} & wanted for name in distinct):
        # "Time, SP, PV, Mode" has a column for each tag, though its titles could be those of a long table.
        others = [c for c in columns if c not in (*values, *flags, *times, tag) and is_number(c.first)]
        is_listed = tag in titled(_TAG_WORDS) and not all(map(is_number, distinct))
        if (
            not is_listed
            or any(c in signals for c in others)
            or (values[0] in signals and (others or len(distinct) < 2))
        ):
            return None

    rows = np.flatnonzero(names != "$RT_COUNT$")
    numbered = {name: i for i, name in enumerate(distinct)}
    which = np.array([numbered.get(name, -1) for name in names[rows]], dtype=int)
    cells = {c: np.array(c.cells, dtype=object)[rows] for c in (*values, *flags, *times, *titled(_UNIT_WORDS)[:1])}
    value = cells[values[0]]
    for other in values[1:]:  # A database has a column for each type.
        value = np.where([is_missing(cell) for cell in value], cells[other], value)
    stopped = np.flatnonzero(np.isin(names[rows], ["$RT_OFF$", "$RT_DIS$"]))
    value[stopped] = "Shutdown"

    def part(column: Column, own: np.ndarray | slice) -> Column:
        return replace(column, text="\n".join(cells[column][own]))

    found, order = [part(column, slice(None)) for column in times], np.argsort(which, kind="stable")
    _, *groups = np.split(order, np.searchsorted(which[order], range(len(distinct))))
    for title, own in zip(distinct, groups, strict=True):
        units = {unit for column in titled(_UNIT_WORDS)[:1] for unit in cells[column][own] if not is_missing(unit)}
        name, unit = split_unit(title)
        own = np.union1d(own, stopped)
        unit = unit or " or ".join(sorted(units)) or values[0].unit
        found.append(Column(title, name, unit, "\n".join(value[own]), own, tuple(part(c, own) for c in flags)))
    return Arranged(found, rows, which)


def _has_names(column: Column) -> bool:
    if not column.first or is_number(column.first) or is_timestamp(column.first):
        return False
    names = set(column.cells)
    return 1 < len(names) <= len(column.cells) / 2 and all(names) and not all(has_quality_words([n]) for n in names)


def _tag_of_quality(column: Column) -> str | None:
    """The tag that a quality column's title names, which may be none; or None if it is no such column."""
    if (tag := tag_beside(column.title, QUALITY_WORDS)) is not None:
        return tag
    tag = tag_beside(column.title, _VAGUE_WORDS)
    return tag if tag is not None and not is_number(column.first) and has_quality_words(set(column.cells)) else None


def _owner(tag: str, columns: list[Column]) -> Column | None:
    return next((c for c in columns if tag in (bare(c.name), tag_beside(c.name, VALUE_WORDS)) and tag), None)


def _with_flags(columns: list[Column], signals: list[Column]) -> list[Column]:
    """A quality column belongs to the tag that it names, or to the column before it. A lone one may be the row's."""
    named = {c: tag for c in columns if c not in signals and (tag := _tag_of_quality(c)) is not None}
    values = [c for c in columns if c not in named and not (names_time(c.title) or is_timestamp(c.first))]
    unnamed = [bare(flag.name) for flag, tag in named.items() if not tag]
    flags: dict[Column, list[Column]] = {value: [] for value in values}
    for flag, tag in named.items():
        before = [value for value in values if columns.index(value) < columns.index(flag)]
        if tag:
            owners = [owner] if (owner := _owner(tag, values)) else []
        else:
            owners = values if unnamed.count(bare(flag.name)) == 1 and before in ([], values) else before[-1:]
        for owner in owners:
            flags[owner].append(flag)
    used = {flag for each in flags.values() for flag in each}
    return [replace(c, flags=tuple(flags[c])) if flags.get(c) else c for c in columns if c not in used]


def _from_own_times(columns: list[Column], signals: list[Column], note: Callable[[str], None]) -> Arranged | None:
    """Several columns of times, each for the tag that it names or for the columns beside it."""
    names = {column.title for column in signals}
    clocks = [c for c in columns if is_timestamp(c.first) or (c.title not in names and _counts_time(c, columns))]
    if len(clocks) < 2:
        return None
    values = [column for column in columns if column not in clocks]
    clock_of = {owner: c for c in clocks if (owner := _owner(tag_beside(c.name, _TIME_WORDS) or "", values))}
    rest = [c for c in clocks if c not in clock_of.values()]
    main = next((c for c in rest if names_time(c.title)), rest[0] if rest else clocks[0])
    is_repeated = sum(bare(c.name) == bare(main.name) or not c.name for c in rest) > 1
    step = -1 if columns[-1] in clocks and columns[0] in values and (is_repeated or not rest) else 1
    current, guessed = main, []
    for before, column in zip([None, *columns[::step]], columns[::step], strict=False):
        if column in values:
            clock_of.setdefault(column, current)
        elif column is main or (column in clock_of.values() and not rest):
            current = column
        elif column in rest and before not in clocks and (is_repeated or _runs_by_itself(column, main)):
            current = column
            guessed += [] if is_repeated else [column]
    used = list(dict.fromkeys(clock_of.values()))
    if len({clock.text for clock in used}) < 2 and main in used:
        return None
    if len({is_timestamp(c.first) or c.unit for c in used}) > 1:
        titles = " and ".join(f'"{clock.title}"' for clock in used)
        raise InputError(f"the columns {titles} give the time in different ways. Write them all in one.")
    for clock in (clock for clock in guessed if clock in used):
        titles = ", ".join(f'"{value.name}"' for value in values if clock_of[value] is clock)
        note(f'"{clock.title}" is taken as the time of {titles}, and "{main.title}" as that of the rest.')

    count = columns[0].text.count("\n") + 1
    own = {clock: np.arange(count) + i * count for i, clock in enumerate(used)}
    title = main.title if main in used and names_time(main.title) else "time"
    time = Column(title, split_unit(title)[0], used[0].unit, "\n".join(clock.text for clock in used))
    found = [time, *(replace(value, rows=own[clock_of[value]]) for value in values)]
    return Arranged(found, np.tile(np.arange(count), len(used)), np.repeat(np.arange(len(used)), count))


def _counts_time(column: Column, columns: list[Column]) -> bool:
    """Elapsed time, by its title. One that names a tag, as a pump's running time may, must also keep rising."""
    if names_time(column.title) or names_time(re.sub(r"[._ ]?\d+$", "", column.title)):
        return True
    tag = tag_beside(column.name, _TIME_WORDS)
    if not tag or not _owner(tag, columns) or any(is_timestamp(other.first) for other in columns):
        return False
    numbers = [float(cell.replace(",", ".")) for cell in column.cells if re.fullmatch(r"\d+[.,]?\d*(e[-+]?\d+)?", cell)]
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) > 0))


def _runs_by_itself(column: Column, main: Column) -> bool:
    """Unlike the same time in another zone, or the start of the batch that a row belongs to."""
    if not (is_timestamp(column.first) and is_timestamp(main.first)):
        return False
    given = [cell for cell in column.cells if not is_missing(cell)]
    seconds = [re.findall(r"^[^:]*:(\d\d(?::\d\d)?)", each.text, re.MULTILINE) for each in (column, main)]
    return len(set(given)) > 0.9 * len(given) and seconds[0] != seconds[1]
