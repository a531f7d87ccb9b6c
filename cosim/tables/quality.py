"""A quality or status column: which rows it marks as not good."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from cosim.tables.cells import is_missing, is_status

_GOOD = re.compile(r"good.*|ok(ay)?|\{ok\}|valid|normal|g|gut|g(ü|ue)ltig|success|raw|reliable|in ?service")
_NOT_GOOD = re.compile(
    r"[bqu]|suspect.*|questionable|doubtful|unreliable|stale|frozen|fault.*|fail.*|nok|not ?(ok|good|valid)|\{.+\}"
    r"|schlecht|unsicher|ung(ü|ue)ltig|gest(ö|oe)rt|sensor ?fail.*|device ?fail.*|last ?(known|usable).*|disabled"
)
_CODE = re.compile(r"(0x[\da-f]+|-?\d+)(?:[.,]0*(?:e0)?)?")
_TRUTH = {"true": 1, "false": 0, "yes": 1, "no": 0}
_ONE_IS_GOOD = re.compile(r"(good|(?<!in)valid(ity)?|ok)\W*\d*$", re.I)
_ONE_IS_BAD = re.compile(r"(bad|invalid|questionable)\W*\d*$", re.I)
_CLEAR_MAJORITY = 0.75
_MOST_CODES = 30


def has_quality_words(cells: Collection[str]) -> bool:
    return any(_GOOD.fullmatch(cell.lower()) or _is_bad_word(cell) for cell in cells)


def not_good(title: str, cells: Sequence[str], stated: Collection[str] = ()) -> set[str] | None:
    """The cells that mark a value as bad or uncertain; or None if the column's meaning is not clear.

    An empty cell marks nothing. `stated` are the user's words or codes for good.
    """
    counts = Counter(cell for cell in cells if is_status(cell) or not is_missing(cell))
    codes = {cell: code for cell in counts if (code := _code(cell)) is not None}
    good = {_code(cell) if _code(cell) is not None else cell.lower() for cell in stated}
    if known := {cell for cell in counts if codes.get(cell, cell.lower()) in good}:
        return counts.keys() - known
    if len(codes) < len(counts):
        words = {cell for cell in counts.keys() - codes.keys() if _GOOD.fullmatch(cell.lower())}
        bad = {cell for cell in counts.keys() - codes.keys() if _is_bad_word(cell)}
        # Beside "Good", any other word is a reason why not. Beside blanks, it may be any remark.
        if words:
            return counts.keys() - words - {cell for cell, code in codes.items() if _is_good_in_opc_da(code)}
        return bad or None
    by_code: Counter[int] = Counter()
    for cell, code in codes.items():
        by_code[code] += counts[cell]
    good_codes = _good_codes(title, by_code)
    return None if good_codes is None else {cell for cell, code in codes.items() if code not in good_codes}


def _good_codes(title: str, counts: Counter[int]) -> Collection[int] | None:
    if _ONE_IS_GOOD.search(title) and counts.keys() <= {0, 1, 2}:
        return {1}
    if _ONE_IS_BAD.search(title) and counts.keys() <= {0, 1}:
        return {0}
    if len(counts) > _MOST_CODES:
        return None
    if any(code & 0xFFFF == 128 or 192 <= code & 0xFFFF <= 219 for code in counts):
        return set(filter(_is_good_in_opc_da, counts))
    if any(code & 0xFFFFFFFF >= 1 << 30 and not code & 0xF000 for code in counts):
        return {code for code in counts if code & 0xFFFFFFFF < 1 << 30}  # OPC UA: the top two bits are the severity
    if len(counts) <= 1:
        return counts
    commonest, count = counts.most_common(1)[0]
    if commonest in (0, 1, 3, 100) and count >= _CLEAR_MAJORITY * counts.total():
        return {commonest, 133}  # Wonderware gives 0 for good, and 133 for the value in force when a query starts.
    return None


def _is_good_in_opc_da(code: int) -> bool:
    """Good is from 192. PROFIBUS and WinCC have it from 128 too, and OPC HDA adds flags in the upper half."""
    return 128 <= code & 0xFFFF <= 255


def _is_bad_word(cell: str) -> bool:
    return is_status(cell) or bool(_NOT_GOOD.fullmatch(cell.lower()))


def _code(cell: str) -> int | None:
    if found := _CODE.fullmatch(cell.lower()):
        return int(found[1], 16 if "x" in found[1] else 10)
    return _TRUTH.get(cell.lower())
