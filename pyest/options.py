"""Checks of the options that models, estimators and controllers have in common."""

import importlib
import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal, get_args

from pyest.errors import InputError, did_you_mean

Compile = bool | Literal["auto"]
# The most that a count may be, by its option's name. Far beyond these a run fills the memory before it says anything.
LIMITS = {"horizon": 10_000, "control_horizon": 10_000, "particles": 10_000_000}


def require_number(option: str, value: Any) -> None:
    if isinstance(value, str) or not hasattr(value, "__float__") or math.prod(getattr(value, "shape", ())) != 1:
        raise InputError(f"{option}: must be a number in SI units, not {value!r}.")


def require_table(option: str, table: Any, kind: type, example: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f'{option}: must be a dict by name, such as {{"level": {example}}}, not {table!r}.')
    for name, entry in table.items():
        if not isinstance(entry, kind):
            raise InputError(f"{option}.{name}: must be a pyest.{kind.__name__}, such as {example}, not {entry!r}.")


def require_sample_time(dt: float) -> None:
    require_number("dt", dt)
    if not 0 < dt < math.inf:
        raise InputError(f"The sample time must be positive, not {dt:g}.")


def require_compile(compile: Compile) -> None:
    if compile not in (True, False, "auto"):
        raise InputError(f'compile: must be True, False or "auto", not {compile!r}.')


def require_choice(option: str, value: str, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise InputError(f'{option}: there is no choice "{value}".{did_you_mean(str(value), get_args(choices))}')


def require_count(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{option}: must be a whole number of at least {least}, not {value!r}.")
    if value > LIMITS.get(option, math.inf):
        raise InputError(f"{option}: {value:,} is more than the limit of {LIMITS[option]:,}.")


def import_method(method: str, package: str, methods: Mapping[str, tuple[str, str]]) -> Any:
    """The class of a method, from a table of each one's module in the package and its class there."""
    if method not in methods:
        raise InputError(f'There is no method "{method}".{did_you_mean(method, methods)}')
    module, name = methods[method]
    return getattr(importlib.import_module(f"{package}.{module}"), name)
