"""Dates and clock times as seconds."""

import datetime
import functools
import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from cosim.tables.cells import BadCell, is_missing
from pyest.errors import InputError

DAY = 86400
_CLOCK = re.compile(
    r"(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?\s*(?:(z|utc|gmt)|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)?"
)
_DATE = re.compile(r"(?:[a-z]{3,9},? +(?=.*\d.*\d{4}$|\d{4}))??(\w+)(?:[-/.]|\.? ) ?(\w+)(?:[-/.]|[.,]? ) ?(\d+)\.?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}  # of year, month and day
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NO_TIME = "is not a time. Write seconds, or a date and a time such as 2026-03-14 09:30:00."


def is_timestamp(cell: str) -> bool:
    date, clock = _split(cell.lower())
    dated = _DATE.fullmatch(date) and any(_day(date, order) for order in _ORDERS)
    return bool((dated or (clock and not date)) and (not clock or _CLOCK.fullmatch(clock)))


def parse_timestamps(
    cells: Sequence[str],
    *,
    form: str = "",
    order: str | None = None,
    zone: str | None = None,
    missing: Collection[str] = (),
) -> tuple[np.ndarray, str]:
    """Seconds from the earliest, and that cell. `form` is what the header says, such as "mm:ss"."""
    dates, clocks = zip(*(_split(cell.lower()) for cell in cells), strict=True)
    absent = {date for date in set(dates) if is_missing(date) or date in map(str.lower, missing)}
    days = _days([date for date in dict.fromkeys(dates) if date not in absent], dates, order)
    read = functools.cache(functools.partial(_clock, form="hh:mm" if days else form.lower()))
    day, second, offset = np.full((3, len(cells)), np.nan)
    for row, (date, clock) in enumerate(zip(dates, clocks, strict=True)):
        if date in absent and not clock:
            continue
        try:
            day[row] = days[date] if days else 0
            second[row], offset[row] = read(clock or "0:00")
        except KeyError:
            raise BadCell(row, "has no date, though other rows do.") from None
        except ValueError as error:
            raise BadCell(row, str(error)) from None
    timed = np.flatnonzero(~np.isnan(day))
    if not timed.size:
        return day, ""
    zoned = ~np.isnan(offset[timed])
    for row in timed[zoned != zoned[0]][:1]:
        raise BadCell(row, "cannot be set against the first row, since only one of them has a time zone.")
    if zone and days and not zoned[0]:
        offset[timed] = _offsets(day[timed] * DAY + second[timed], zone, timed)
    if not days:
        for row in timed[1:][np.diff(second[timed]) < -DAY / 2][:1]:
            raise BadCell(row, "is ambiguous: it may be of the next day, or out of order. Add the date to the times.")
    seconds = (day - day[timed[0]]) * DAY + second - np.nan_to_num(offset)
    return (seconds - np.nanmin(seconds)).round(9), cells[int(np.nanargmin(seconds))]


def _split(cell: str) -> tuple[str, str]:
    head, colon, tail = cell.partition(":")
    if not colon:
        return cell, ""
    date = head.rstrip("0123456789")
    return date.rstrip(" ,_").removesuffix("t"), f"{head[len(date) :]}:{tail}"


def _clock(text: str, form: str) -> tuple[float, float]:
    """The seconds since midnight, and those by which its zone is ahead of UTC, or NaN."""
    found = _CLOCK.fullmatch(text)
    if not found:
        raise ValueError(_NO_TIME)
    hours, minutes, seconds, fraction, half, utc, sign, ahead, more = found.groups()
    if seconds is None and (fraction or form in ("mm:ss", "m:ss")):
        hours, minutes, seconds = "0", hours, minutes
    elif seconds is None and not half and form not in ("hh:mm", "h:mm"):
        raise ValueError('is ambiguous: it may be hh:mm or mm:ss. Say which in the header, as in "time (hh:mm)".')
    if int(found[2]) > 59 or int(seconds or 0) > 60:
        raise ValueError(_NO_TIME)
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    offset = int(f"{sign}1") * (3600 * int(ahead) + 60 * int(more or 0)) if sign else 0 if utc else math.nan
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}"), offset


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


def _offsets(local: np.ndarray, zone: str, rows: np.ndarray) -> np.ndarray:
    """How far each wall-clock time is ahead of UTC. The order of the rows settles the hour that autumn repeats."""
    import zoneinfo

    import pandas as pd

    try:
        place = zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f'there is no time zone "{zone}". Write one like "Europe/Berlin".') from None
    step = 1 if local[0] <= local[-1] else -1
    naive: Any = pd.to_datetime(np.floor(local[::step]), unit="s")
    try:
        aware = naive.tz_localize(place, ambiguous="infer")
    except Exception:  # The type depends on the version of pandas.
        unclear = naive.tz_localize(place, ambiguous="NaT", nonexistent="NaT").isna()[::step]
        raise BadCell(rows[unclear][0], f"is ambiguous: clocks in {zone} skip or repeat that time. Use UTC.") from None
    return (naive - aware.tz_convert(None)).total_seconds().to_numpy()[::step]
