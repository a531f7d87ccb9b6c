"""Dates and clock times as seconds."""

import datetime
import functools
import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.tables.cells import BadCell, is_missing
from cosim.tables.zones import DAY, likely_changes, named_offsets, place_named, zone_offsets

_CLOCK = re.compile(
    r"(\d+):(\d\d)(?::(\d\d))?(?:(?:[.,]|(?<=:\d\d:\d\d):)(\d+))?\s*(?:([ap])\.?m\b\.?)?\s*"
    r"(?:(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?)?\s*[(\[]?([a-z]{1,5}|[a-z]+/[\w/-]+|[^\d()]+(?:time|zeit))?[)\]]?"
)
_DATE = re.compile(r"(?:[a-z]{3,9},? +(?=.*\d.*\d{4}$|\d{4}))??(\w+)(?:[-/.]|\.? ) ?(\w+)(?:[-/.]|[.,]? ) ?(\d+)\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}  # of year, month and day
_EPOCH = datetime.date(1970, 1, 1).toordinal()
GIVE_ZONE = 'To be sure, give time_zone under [data], such as "Europe/Berlin" or "UTC".'
_NO_TIME = "is not a time. Write seconds, or a date and a time such as 2026-03-14 09:30:00."


def is_timestamp(cell: str) -> bool:
    date, clock = _split(cell.lower())
    dated = _DATE.fullmatch(date) and any(_day(date, order) for order in _ORDERS)
    return bool((dated or (clock and not date)) and (not clock or _CLOCK.fullmatch(clock)))


@dataclass(frozen=True)
class Times:
    """Each row's time in seconds, or NaN. Timestamps count from the earliest, which is written `origin`.

    epoch: the seconds from 1970 to 0, where there are dates; in UTC if `is_utc`, and else by the local clock.
    unclear: the rows in an hour that the clocks repeat, where nothing tells which of the two it is.
    skipped: the times at which the clocks may have gone forward.
    """

    seconds: np.ndarray
    origin: str = ""
    epoch: float | None = None
    is_utc: bool = False
    unclear: np.ndarray | None = None
    skipped: tuple[float, ...] = ()


def parse_timestamps(
    cells: Sequence[str],
    tags: np.ndarray,
    note: Callable[[str], None],
    *,
    form: str = "",
    order: str | None = None,
    zone: str | None = None,
    missing: Collection[str] = (),
) -> Times:
    """`form` is what the header says, such as "mm:ss" or "UTC". `tags` says which series each row belongs to."""
    dates, clocks = zip(*(_split(cell.lower()) for cell in cells), strict=True)
    absent = {date for date in set(dates) if is_missing(date) or date in map(str.lower, missing)}
    days = _days([date for date in dict.fromkeys(dates) if date not in absent], dates, order)
    read = functools.cache(functools.partial(_clock, form="hh:mm" if days else form.lower()))
    day, second, offset = np.full((3, len(cells)), np.nan)
    names = np.full(len(cells), "", dtype=object)
    for row, (date, clock) in enumerate(zip(dates, clocks, strict=True)):
        if date in absent and not clock:
            continue
        try:
            day[row] = days[date] if days else 0
            second[row], offset[row], names[row] = read(clock or "0:00")
        except KeyError:
            raise BadCell(row, "has no date, though other rows do.") from None
        except ValueError as error:
            raise BadCell(row, str(error)) from None
    timed = np.flatnonzero(~np.isnan(day))
    if not timed.size:
        return Times(day)
    place, is_utc = _apply_names(names, offset)
    zoned = ~np.isnan(offset[timed])
    for row in timed[zoned != zoned[0]][:1]:
        raise BadCell(row, "cannot be set against the first row, since only one of them has a time zone.")
    local, skipped = day[timed] * DAY + second[timed], []
    zone = place or ("UTC" if form.lower() in ("utc", "gmt") else place_named(form)) or zone
    if not days:
        for row in timed[1:][(np.diff(second[timed]) < -DAY / 2) & (np.diff(tags[timed]) == 0)][:1]:
            raise BadCell(row, "is ambiguous: it may be of the next day, or out of order. Add the date to the times.")
        offset = np.nan_to_num(offset)
    elif zone and not (zoned[0] and (is_utc or len(set(names[timed])) > 1)):
        offset[timed], is_utc = zone_offsets(local, tags[timed], zone), True
        for row in np.flatnonzero(np.isinf(offset))[:1]:
            raise BadCell(row, f"does not exist in {zone}, whose clocks skip that time. Check time_zone under [data].")
    elif not zoned[0]:
        offset[timed], is_utc = 0, False
        for change, is_after in likely_changes(local, tags[timed]):
            if change.shift > 0:
                skipped.append(timed[np.where(is_after, local, np.inf).argmin()])
                continue
            offset[timed] += change.shift * is_after
            if not np.isnan(is_after).all(where=change.covers(local)):
                cell = cells[timed[change.covers(local)][0]]
                note(f'the hour from "{cell}" occurs twice, so the clocks are taken to have gone back. {GIVE_ZONE}')
    seconds = (day - day[timed[0]]) * DAY + second - offset
    first = int(np.nanargmin(seconds))
    epoch = day[timed[0]] * DAY + seconds[first] if days else None
    seconds = (seconds - seconds[first]).round(9)
    return Times(seconds, cells[first], epoch, is_utc, np.isnan(seconds) & ~np.isnan(day), tuple(seconds[skipped]))


def _apply_names(names: np.ndarray, offset: np.ndarray) -> tuple[str | None, bool]:
    """Fill in the offsets of rows that name their zone. Returns a place that they name, and whether UTC is known."""
    distinct = set(names) - {""}
    if len(distinct) == 1 and (place := place_named(*distinct)):
        return place, True
    known, is_utc = named_offsets(distinct)
    for name in sorted(distinct):
        if name not in known:
            problem = f'has the time zone "{name.upper()}", which is not known. Write its offset, as in +01:00.'
            raise BadCell(int(np.argmax(names == name)), problem)
        offset[names == name] = known[name]
    return None, is_utc


def _split(cell: str) -> tuple[str, str]:
    head, colon, tail = cell.partition(":")
    if not colon:
        return cell, ""
    date = head.rstrip("0123456789")
    if date[:1].isalpha() and (late := re.fullmatch(r"(.*) (\d{4})", tail)):  # as in "Sat Mar 14 09:30:00 CET 2026"
        return date + late[2], f"{head[len(date) :]}:{late[1]}"
    return date.rstrip(" ,_").removesuffix("t"), f"{head[len(date) :]}:{tail}"


def _clock(text: str, form: str) -> tuple[float, float, str]:
    """The seconds since midnight, those by which its zone is ahead of UTC or NaN, and its zone's name."""
    found = _CLOCK.fullmatch(text)
    if not found:
        raise ValueError(_NO_TIME)
    hours, minutes, seconds, fraction, half, sign, ahead, more, zone = found.groups()
    if seconds is None and (fraction or form in ("mm:ss", "m:ss")):
        hours, minutes, seconds = "0", hours, minutes
    elif seconds is None and not half and form not in ("hh:mm", "h:mm"):
        raise ValueError('is ambiguous: it may be hh:mm or mm:ss. Say which in the header, as in "time (hh:mm)".')
    if int(found[2]) > 59 or int(seconds or 0) > 60:
        raise ValueError(_NO_TIME)
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    offset = int(f"{sign}1") * (3600 * int(ahead) + 60 * int(more or 0)) if sign else math.nan
    return (
        3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}"),
        offset,
        "" if sign else zone or "",
    )


def _days(distinct: list[str], dates: Sequence[str], stated: str | None) -> dict[str, int]:
    """Each date's day since 1970, in the one order of day and month that fits them all."""
    fitting = {order: [_day(date, order) for date in distinct] for order in ([stated] if stated else _ORDERS)}
    if not stated and any(all(fitting[order]) for order in ("day-first", "month-first")):
        del fitting["year-first"]  # A year of two digits comes first only where the scenario says so.
    complete = [np.array(days) for days in fitting.values() if all(days)]
    if not complete:
        date = distinct[max(days.index(0) for days in fitting.values())]
        cause = "does not have its day and month in the order of the others." if is_timestamp(date) else _NO_TIME
        raise BadCell(dates.index(date), f"is not a date in the order {stated}." if stated else cause)
    # Only differences count, so the order does not matter within one day.
    for index in np.flatnonzero(np.diff(complete[0]) != np.diff(complete[-1]))[:1]:
        raise BadCell(
            dates.index(distinct[index + 1]),
            'is ambiguous: its day may come before or after its month. Under [data], give date_order = "day-first" '
            'or "month-first", or write dates as 2026-03-14.',
        )
    return dict(zip(distinct, (complete[0] - _EPOCH).tolist(), strict=True))


def _day(date: str, order: str) -> int:
    """The date's ordinal, or 0 if it is no date in this order. A full year or a month's name speaks for itself."""
    if not (found := _DATE.fullmatch(date)):
        return 0
    parts = found.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "year-first"
    elif parts[0].isalpha():
        order = "month-first"
    elif parts[1].isalpha() and order == "month-first":
        order = "day-first"
    year, month, day = (parts[i] for i in _ORDERS[order])
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = {2: 1900 if int(year) >= 70 else 2000, 4: 0}[len(year)]
        return datetime.date(century + int(year), number, int(day)).toordinal()
    except (ValueError, KeyError):
        return 0
