"""A column's title: its name, and the unit that may follow."""

import re

from cosim.units import parse_unit
from pyest.errors import InputError

# "feed (t/h)" and "feed [t/h]" carry a unit; "ash[5]" and "der(x)" do not.
_BRACKETED = re.compile(r"(?!der\()(.+?)\s*(?:\((.+)\)|\[(?![\d, ]+\])([^\[\]]+)\])")
_JOINT = re.compile(r"\s+in\s+|\s*[,/]\s*|[\s_]+")
_TIME_NAMES = {"time", "elapsed", "elapsedtime", "timestamp", "datetime", "date/time", "dateandtime", "zeit", "seconds"}
_TEMPERATURE = re.compile(r"(?:[°ºo˚]|deg(?:rees?)?\.?)?[ _]?(?:(c)(?:elsius)?|(f)(?:ahrenheit)?|k(?:elvin)?)", re.I)
_SPELLINGS = {"-": "", "pct": "%", "percent": "%", "sec": "s", "secs": "s", "mins": "min", "hrs": "h", "hr": "h"}


def split_unit(title: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(title)
    return (match[1], (match[2] or match[3]).strip()) if match else (title, "")


def unit_after(name: str, title: str) -> str:
    """The unit of a title such as "feed_t/h" or "T1 in degC", if it is this name and a unit."""
    for joint in _JOINT.finditer(title):
        if loose(title[: joint.start()]) == loose(name) and is_unit(unit := title[joint.end() :]):
            return unit
    return ""


def names_time(title: str) -> bool:
    # "T" is a temperature far more often than a time.
    name = split_unit(title)[0]
    if name == "t" or loose(name) in _TIME_NAMES:
        return True
    return name.lower().startswith(("time", "elapsed", "t_")) and any(
        unit_after(each, name) in ("s", "ms", "min", "h", "d", "days", "hours", "minutes", "seconds", *_SPELLINGS)
        for each in ("t", *_TIME_NAMES)
    )


def is_unit(text: str) -> bool:
    try:
        return bool(text and parse_unit(spelled(text, "K")))
    except InputError:
        return False


def spelled(unit: str, wanted: str) -> str:
    """A unit as Pint knows it. "C" is Celsius only where a temperature is `wanted`."""
    if wanted in ("K", "degC", "degF") and (found := _TEMPERATURE.fullmatch(unit.replace("℃", "C").replace("℉", "F"))):
        return "degC" if found[1] else "degF" if found[2] else "K"
    if wanted == "s" and unit.lower() in ("s", "min", "h", "seconds", "minutes", "hours", "days"):
        return unit.lower()
    return _SPELLINGS.get(unit.lower(), unit)


def loose(name: str) -> str:
    """For comparing names whatever their case, spaces and underscores."""
    return re.sub(r"[\s_]", "", name).casefold()
