"""Time zones: their names, and local times across a change of the clocks."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyest.errors import InputError

DAY, HOUR = 86400, 3600

_HOURS_AHEAD = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("west", "bst", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet", "oez", "sast"), 2),
    **dict.fromkeys(("eest", "oesz", "msk"), 3),
    **{"awst": 8, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6},
    **{"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
_SEVERAL_MEANINGS = ("cst", "ast", "bst", "pst")  # unless their other season's name stands beside them
_SUMMER = re.compile(r"daylight|summer|sommer")
_SEASON = re.compile(r"(daylight|summer|sommer|standard|winter|normal)? ?(saving )?(time|zeit)$")
# Between them, these change their clocks on the days and at the hours that most of the world does.
_TYPICAL = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)


@dataclass(frozen=True)
class Change:
    """The local times from `start` to `end` are skipped, or repeated if the `shift` is negative."""

    start: float
    end: float
    shift: float

    def covers(self, local: np.ndarray, *, moved: float = 0) -> np.ndarray:
        return (local >= self.start + moved) & (local < self.end + moved)


def is_zone(name: str) -> bool:
    name = name.lower()
    return name in _HOURS_AHEAD or bool(_SEASON.search(name) and " " in name) or place_named(name) is not None


def place_named(name: str) -> str | None:
    """The zone of a name such as "europe/berlin"."""
    if not re.fullmatch(r"[a-z]{4,}/[\w/+-]+", name, re.I):
        return None
    return next((key for key in zoneinfo.available_timezones() if key.lower() == name.lower()), None)


def named_offsets(names: set[str]) -> tuple[dict[str, float], bool]:
    """How many seconds each of a log's zone names is ahead, and whether that is of UTC or only of the others."""
    if names <= _HOURS_AHEAD.keys() and not (len(names) == 1 and names <= {*_SEVERAL_MEANINGS}):
        return {name: HOUR * _HOURS_AHEAD[name] for name in names}, True
    if len({_SEASON.sub("", name).strip() for name in names}) == 1:
        return {name: HOUR * bool(_SUMMER.search(name)) for name in names}, False
    return {name: HOUR * _HOURS_AHEAD[name] for name in names & _HOURS_AHEAD.keys()}, True


def zone_offsets(local: np.ndarray, tags: np.ndarray, zone: str) -> np.ndarray:
    """How far each local time is ahead of UTC: NaN in a repeated hour that the order leaves open, infinite if skipped.

    tags: which series each row belongs to, where a file has several.
    """
    try:
        place = zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f'there is no time zone "{zone}". Write one like "Europe/Berlin".') from None
    offsets = np.full(len(local), _ahead(place, local.min() - 2 * DAY))
    for change in _changes(place, local):
        offsets += change.shift * _is_after(change, local, tags)
        offsets[change.covers(local) & (change.shift > 0)] = np.inf
    return offsets


def likely_changes(local: np.ndarray, tags: np.ndarray) -> Iterator[tuple[Change, np.ndarray]]:
    """Changes that local times of no stated zone show, each with whether a row is after it, or NaN.

    The sign is an hour without rows, or with twice as many, at a time when some country changes its clocks.
    """
    for change in dict.fromkeys(each for zone in _TYPICAL for each in _changes(zoneinfo.ZoneInfo(zone), local)):
        before, during, after = (change.covers(local, moved=hours * HOUR).sum() for hours in (-1, 0, 1))
        if change.shift > 0:
            shows = before and after and not during and change.covers(local, moved=-2 * HOUR).any()
        else:
            rows = np.flatnonzero(change.covers(local))
            steps = np.diff(local[rows])[np.diff(tags[rows]) == 0]
            falls_back = min((steps > HOUR / 2).sum(), (steps < 0).sum()) or (steps < -HOUR / 2).any()
            shows = falls_back or (before and after and 1.7 < during / max(before, after) < 2.3)
        if shows:
            yield change, _is_after(change, local, tags)


def _ahead(place: zoneinfo.ZoneInfo, utc: float) -> float:
    moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=float(utc))
    return (moment.astimezone(place).utcoffset() or datetime.timedelta()).total_seconds()


def _changes(place: zoneinfo.ZoneInfo, local: np.ndarray) -> Iterator[Change]:
    first, last = int(local.min()) - 2 * DAY, int(local.max()) + 2 * DAY
    for early in range(first, last, 7 * DAY):
        late = early + 7 * DAY
        old, new = _ahead(place, early), _ahead(place, late)
        while old != new and late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if _ahead(place, middle) == old else (early, middle)
        if old != new:
            yield Change(late + min(old, new), late + max(old, new), new - old)


def _is_after(change: Change, local: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """1 or 0 for each row. In a repeated hour, a series' times rise, fall back once, and rise again."""
    after, rows = (local >= change.end).astype(float), np.flatnonzero(change.covers(local))
    if change.shift > 0 or not rows.size:
        return after
    if local.min() >= change.start or local.max() < change.end:
        after[rows] = local.max() >= change.end  # A log that starts or ends in this hour may have only one pass.
    else:
        after[rows] = np.nan
    step = 1 if local[0] <= local[-1] else -1
    rows = rows[::step]
    # The order of all rows places a sparse tag too.
    if (back := np.flatnonzero(np.diff(local[rows]) < 0)).size == 1 and np.ptp(rows) < len(rows):
        after[rows] = np.arange(len(rows)) > back[0]
    for tag in np.unique(tags[rows]):
        own = rows[tags[rows] == tag]
        steps = np.diff(local[own])
        back = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
        if back.size == 1:
            after[own] = np.arange(len(own)) > back[0]
        elif back.size:
            after[own] = np.nan
    return after
