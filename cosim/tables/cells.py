"""What the text in a cell means as a number."""

import contextlib
import math
import re
from collections.abc import Collection, Sequence

import numpy as np
import orjson

# Spreadsheets' error values all start with "#", and count as missing too.
_BLANK = {
    *("", "nan", "-nan", "nat", "na", "n/a", "n.a.", "null", "(null)", "none", "missing"),
    *("-", "--", "---", "\N{EM DASH}", "\N{EN DASH}"),
}
# What historians write where a value is not to be had, without case, spaces and punctuation: mostly PI's system states.
_STATUS = re.compile(
    r"(bad|uncertain|error|invalid|nodata|nogooddata|notconnect|commfail|commerror|configerror|tagnotfound)[a-z]*"
    r"|(io|scan|calc|comm)?timeout|(calc|equip|sensor|device|dcs)?fail(ed|ure)?|(scan|calc)off|(arc)?offline"
    r"|shutdown|intfshut|ptcreated|configure|(over|under|outof)range|outofserv(ice)?|no(sample|result|value|labdata)"
    r"|settobad|unitdown|accessdenied|doubtful|questionable|suspect|stale|unavailable|notavailable|unknown|disconnected"
    r"|calcoverflo?w|inpoutrange|wrongtype|overflow(st)?|underflow|futuredataunsupported|snapfix|coercionfailed"
)
_ERROR_CODE = re.compile(r"\[-\d+\].*|\?+|\*{2,}|-?1\.#\w+")
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([%°º]\w?|[^\W\d_eE][\w/.^]*)")
# Thousands are set apart beyond doubt: by a space or an apostrophe, more than once, or beside another decimal mark.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:(?P<space>[ '\u2019])\d{3}(?:(?P=space)\d{3})*(?:[.,]\d+)?"
    r"|(?P<mark>[.,])\d{3}(?=.)(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?)"
)
_PLAIN = b"0123456789+-.eE\n"


class BadCell(ValueError):
    """`row` counts from the first row of data. `problem` follows the cell and its column in a message."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row, self.problem = row, problem


def is_missing(cell: str, also: Collection[str] = ()) -> bool:
    return cell.lower() in _BLANK or cell.startswith("#") or is_status(cell, also)


def is_status(cell: str, also: Collection[str] = ()) -> bool:
    """Whether a cell says that the value is unknown. An empty one may only say that there is no new value."""
    if cell in also or _ERROR_CODE.fullmatch(cell):
        return True
    if NUMBER.fullmatch(cell):  # -9999.0 for "-9999"
        return any(NUMBER.fullmatch(word) and _float(word) == _float(cell) for word in also)
    return bool(_STATUS.fullmatch(re.sub(r"[\W_]", "", cell.lower())))


def statuses(text: str, also: Collection[str] = ()) -> set[str]:
    """Those among the lines of a text."""
    if not also and not text.encode().translate(None, _PLAIN + b","):
        return set()
    return {cell for cell in set(text.split("\n")) if is_status(cell, also)}


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def marks_decimals(text: str, mark: str) -> bool:
    """Whether some line of the text is a number in which this mark cannot be one of thousands."""
    m = re.escape(mark)
    plain = (
        rf"^(?![-+]?[1-9]\d{{0,2}}{m}\d{{3}}$)[-+]?(?:\d*|\d{{1,3}}(?:(?!{m})[., ']\d{{3}})+){m}\d+(?:[eE][-+]?\d+)?$"
    )
    return mark in text and bool(re.search(plain, text, re.MULTILINE))


def first_doubtful(text: str, mark: str) -> int | None:
    """The first line, such as "1,250", in which this mark may as well set thousands apart."""
    found = mark in text and re.search(rf"^[-+]?[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}$", text, re.MULTILINE)
    return text.count("\n", 0, found.start()) if found else None


def marks_thousands(text: str, mark: str) -> bool:
    """Whether some line of the text is a number in which this mark can only be one of thousands."""
    return any((found := _GROUPED.fullmatch(cell)) and found["mark"] == mark for cell in set(text.split("\n")))


def parse_numbers(text: str, missing: Collection[str] = ()) -> np.ndarray:
    """A number for each line of the text, or NaN for a missing value."""
    if text and not missing and not (data := text.encode()).translate(None, _PLAIN):
        # JSON's numbers are the usual ones, and orjson reads them exactly and fast.
        listed = (b"\n" + data + b"\n").replace(b"\n\n", b"\nnull\n").replace(b"\n\n", b"\nnull\n")
        with contextlib.suppress(ValueError):
            return np.array(orjson.loads(b"[%b]" % listed[1:-1].replace(b"\n", b",")), dtype=float)
    cells = text.split("\n")
    known = {cell: _number(cell, missing) for cell in set(cells)}
    if None in known.values():
        raise BadCell(
            next(row for row, cell in enumerate(cells) if known[cell] is None),
            "is not a plain number. Mend it. If it stands for no value, empty it or list it as missing under [data].",
        )
    return np.array([known[cell] for cell in cells], dtype=float)


def shared_unit(cells: Sequence[str], missing: Collection[str] = ()) -> str:
    """The unit that follows every number, as in "50%", or else nothing."""
    units = set()
    for cell in cells:
        if not is_missing(cell, missing):
            if not (found := WITH_UNIT.fullmatch(cell)):
                return ""
            units.add(found[2])
    return units.pop() if len(units) == 1 else ""


def _number(cell: str, missing: Collection[str]) -> float | None:
    if missing and is_status(cell, missing):
        return math.nan
    if not NUMBER.fullmatch(cell):
        if not (grouped := _GROUPED.fullmatch(cell)):
            return math.nan if is_missing(cell) else _SWITCHES.get(cell.lower())
        cell = cell.replace(grouped["space"] or grouped["mark"], "")
    return value if math.isfinite(value := _float(cell)) else None


def _float(cell: str) -> float:
    return float(cell.replace(",", "."))
