"""The Standard Library's external C functions that have equations of ours: its tables, and the strings they need."""

import math
import re
from collections.abc import Callable

import casadi as ca

from cosim.compilers.builtin.values import Unsupported, Value, each, is_symbolic, to_sx
from cosim.compilers.openmodelica.syntax import Function
from cosim.compilers.source.selection import Selection
from cosim.compilers.tables import Table
from pyest.errors import InputError

_TABLE = re.compile(r"ModelicaStandardTables_Combi(?:Table1D|TimeTable)_([a-zA-Z0-9]+)")
_MAY_BE_SYMBOLS = ("table", "startTime", "shiftTime")


def _compare(first: str, second: str, is_case_sensitive: bool) -> int:
    """As a `Modelica.Utilities.Types.Compare`: Less, Equal or Greater."""
    first, second = (first, second) if is_case_sensitive else (first.lower(), second.lower())
    return 2 + (first > second) - (first < second)


# A table on a file examines the file's name with these.
_STRINGS: dict[str, Callable[..., Value]] = {
    "ModelicaStrings_length": len,
    "ModelicaStrings_substring": lambda text, first, last: text[int(first) - 1 : int(last)],
    "ModelicaStrings_skipWhiteSpace": lambda text, first: len(text) - len(text[int(first) - 1 :].lstrip()) + 1,
    "ModelicaStrings_compare": _compare,
}


def call(
    function: Function, given: dict[str, Value], selection: Selection, known: Callable[[Value], Value]
) -> tuple[Value, list[ca.SX]]:
    """Its result, and the expressions at whose zeros that may jump."""
    if function.external in _STRINGS:
        return _STRINGS[function.external](*(known(given[each.name]) for each in function.having("input"))), []
    found = _TABLE.fullmatch(str(function.external))
    action = found[1] if found else ""
    if action.startswith("init"):
        arguments = {name: value if name in _MAY_BE_SYMBOLS else each(known, value) for name, value in given.items()}
        try:
            return Table.from_arguments(arguments, selection.locate), []
        except InputError as error:
            raise Unsupported(f"this table, since {error}") from None
    table, *numbers = [given[each.name] for each in function.having("input")] or [None]
    if action.endswith("Value") and isinstance(table, Table) and not is_symbolic(output := known(numbers[0])):
        u, at = ca.SX.sym("u"), to_sx(numbers[1])
        value = table.value(int(output), u)
        slope = ca.jacobian(value, u)
        if action == "getDerValue":
            value = slope * numbers[-1] if table.start is None else slope * numbers[4]
        elif action == "getDer2Value":
            first, second = (numbers[2], numbers[3]) if table.start is None else (numbers[4], numbers[7])
            value = ca.jacobian(slope, u) * first**2 + slope * second
        value += ca.if_else(table.covers(u), 0, math.nan)
        return ca.substitute(ca.densify(value), u, at), [*table.gaps(at), at]
    if action.startswith(("minimum", "maximum")):
        return table.abscissae[0 if action.startswith("minimum") else -1], []
    raise Unsupported(f"the external C function `{function.external}`")
