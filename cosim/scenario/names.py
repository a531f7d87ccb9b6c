"""Wildcards, ranges and whole arrays among a scenario's keys."""

import functools
import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

from cosim.compilers.source.subscripts import short_subscripts
from cosim.places import at
from pyest.errors import InputError, did_you_mean
from pyest.former_names import current_name, former_name

T = TypeVar("T")

_RANGE = re.compile(r"(?<=[\[,])(\d+):(\d+)(?=[\],])")


def expand(table: Mapping[str, T], names: Iterable[str]) -> dict[str, T]:
    """Replace each key with a `*` or a range by the names it matches. A name written out wins, else the last pattern.

    >>> expand({"x[2:3,*]": 0, "x[3,1]": 1}, ["x[1,1]", "x[2,1]", "x[3,1]", "x[23,1]"])
    {'x[2,1]': 0, 'x[3,1]': 1}
    """
    names = dict.fromkeys(names)
    found: dict[str, T] = {}
    for key, value in table.items():
        if not is_pattern(key):
            found[respelled(key, names)] = value
            continue
        matches = matching(key, names)
        if not matches:
            with at(key):
                patterns = (re.sub(r"\[[\d,]+\]", "[*]", name) for name in names)
                raise InputError(f'no name here matches "{key}".{did_you_mean(key, patterns)}')
        found.update({name: table.get(name, table.get(former_name(name), value)) for name in matches})
    return found


def respelled(key: str, names: Collection[str]) -> str:
    """An element of an array over an enumeration may be given with the enumeration's packages, or by its number.

    >>> respelled("C[Site.Zone.south]", ["C[Zone.north]", "C[Zone.south]"])
    'C[Zone.south]'
    """
    if "[" not in key or key in names:
        return key
    name = current_name(short_subscripts(key), names)
    if name not in names:
        return key
    if name != short_subscripts(key):
        _say_once(f'"{key}" is taken as "{name}".')
    return name


@functools.cache
def _say_once(text: str) -> None:
    logging.getLogger("cosim").warning(text)


def is_pattern(key: str) -> bool:
    return "*" in key or bool(_RANGE.search(key))


def matching(key: str, names: Iterable[str]) -> list[str]:
    texts = (".*".join(map(re.escape, re.split(r"\*+", text))) for text in _RANGE.split(key)[::3])
    pattern = re.compile(r"(\d+)".join(texts))
    ranges = [range(int(first), int(last) + 1) for first, last in _RANGE.findall(key)]
    return [
        name
        for name in names
        if (match := pattern.fullmatch(name) or pattern.fullmatch(former_name(name)))
        and all(int(i) in r for i, r in zip(match.groups(), ranges, strict=True))
    ]


def expand_list(keys: Iterable[str], names: Iterable[str]) -> list[str]:
    return list(expand(dict.fromkeys(keys), names))


def elements(table: Mapping[str, Any]) -> dict[str, Any]:
    """`a = [1, 2]` as `a[1] = 1` and `a[2] = 2`."""
    found = {}
    for name, value in table.items():
        found.update({f"{name}[{i}]": v for i, v in enumerate(value, 1)} if isinstance(value, list) else {name: value})
    return found


def read_each(key: str, table: Mapping[str, Any], names: Iterable[str], read: Callable[[str, Any], T]) -> dict[str, T]:
    """`read(name, value)` for each name that the table under `key` stands for. An error gets both as its place."""
    found = {}
    with at(key):
        for name, value in expand(table, names).items():
            with at(name):
                found[name] = read(name, value)
    return found
