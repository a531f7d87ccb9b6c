"""A column's title: its name, and the unit that may follow."""

import re

from cosim.units import parse_unit
from pyest.errors import InputError

# "feed (t/h)" and "feed [t/h]" carry a unit; "ash[5]" and "der(x)" do not.
_BRACKETED = re.compile(r"(?!der\()(.+?)\s*(?:\((.+)\)|\[(?![\d, ]+\])([^\[\]]+)\])")
_JOINT = re.compile(r"\s+in\s+|\s*[,/]\s*|[\s_]+")
_TIME_NAMES = {
    *("time", "elapsed", "elapsedtime", "timestamp", "datetime", "date/time", "dateandtime", "seconds"),
    *("zeit", "zeitstempel", "tstamp", "timestring", "iptrendtime", "sourcetimestamp"),
}
QUALITY_WORDS = (
    r"(opc|data|value)?[ _]?quality[ _]?(code|detail|flag)?|(opc|value)?[ _]?status[ _]?(code)?|qstatus|qlevel|qual|qc"
    r"|qualität|validity|(is)?[ _]?(good|valid|bad|invalid)|questionable|dataintegrity"
)
VALUE_WORDS = r"(var|v|tag|real|float|double|int|numeric|raw)?value[y]?|val|pv|reading|result|avg|(mess)?wert"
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


def bare(name: str) -> str:
    """Only its letters and digits, without the number by which pandas tells equal names apart."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=[a-z])\.\d+$", "", name.casefold()))


def tag_beside(title: str, words: str) -> str | None:
    """The bare rest of a title that ends or starts with one of these words, as "t1" of "T1 Quality"; else None."""
    spaced = re.sub(r"(?<=[a-zA-Z\d])(?=[A-Z][a-z])", " ", re.sub(r"(?<=[a-z])\.\d+$", "", title))
    for pattern in (
        rf"(?P<tag>)(?:{words})[\W_]*\d*",
        rf"(?P<tag>.+?)[\W_]+(?:{words})\W*",
        rf"(?:{words})[\W_]+(?:of )?(?P<tag>.+)",
    ):
        if found := re.fullmatch(pattern, title, re.I) or re.fullmatch(pattern, spaced, re.I):
            return bare(found["tag"])
    return None


def loose(name: str) -> str:
    """For comparing names whatever their case, spaces and underscores."""
    return re.sub(r"[\s_]", "", name).casefold()
