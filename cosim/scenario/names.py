"""Wildcards and whole arrays among a scenario's keys."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from cosim.places import at
from pyest.errors import InputError, did_you_mean

T = TypeVar("T")


def expand(table: Mapping[str, T], names: Iterable[str]) -> dict[str, T]:
    """Replace each key that has a `*` by the names it matches. A name written out wins, and else the last pattern."""
    names = list(names)
    found: dict[str, T] = {}
    for key, value in table.items():
        if "*" not in key:
            found[key] = value
            continue
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", key))))
        matches = [name for name in names if pattern.fullmatch(name)]
        if not matches:
            with at(key):
                patterns = (re.sub(r"\[[\d,]+\]", "[*]", name) for name in names)
                raise InputError(f'no name here matches "{key}".{did_you_mean(key, patterns)}')
        found.update({name: table.get(name, value) for name in matches})
    return found


def expand_list(keys: Iterable[str], names: Iterable[str]) -> list[str]:
    return list(expand(dict.fromkeys(keys), names))


def elements(table: Mapping[str, Any]) -> dict[str, Any]:
    """`a = [1, 2]` as `a[1] = 1` and `a[2] = 2`."""
    found = {}
    for name, value in table.items():
        found.update({f"{name}[{i}]": v for i, v in enumerate(value, 1)} if isinstance(value, list) else {name: value})
    return found
