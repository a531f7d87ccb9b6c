"""A scenario's keys as plain data, and what `set=` and `--set KEY=VALUE` change in them."""

import copy
import datetime
import os
import re
import typing
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from cosim.places import at
from cosim.scenario.names import is_pattern, matching
from cosim.scenario.schema import ScenarioSpec
from pyest.errors import InputError

MOST_NESTING = 32
TOO_DEEP = f"its tables and lists are nested more than {MOST_NESTING} deep."
_PART = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|([^."'\s](?:[^.]*[^.\s])?))\s*(\.|$)""")
PATH_KEYS = ("source", "fmu", "csv", "certificate", "private_key", "server_certificate")


def as_data(value: Any, depth: int = 0, key: str = "") -> Any:
    """A copy that TOML could hold. Tuples, arrays and paths are converted, and a key that is None is left out."""
    if depth > MOST_NESTING:
        raise RecursionError
    if hasattr(value, "to_csv"):
        from cosim.tables import with_frames_stored

        value = with_frames_stored(value, key)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        found = {}
        for name, each in value.items():
            with at(name):
                if not isinstance(name, str):
                    raise InputError("a key must be text.")
                if each is not None:
                    found[name] = as_data(each, depth + 1, name)
        return found
    if isinstance(value, list | tuple):
        return [as_data(each, depth + 1, key) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | datetime.date | datetime.time):
        raise InputError(f"a scenario holds numbers, text, lists and dicts, not a {type(value).__name__}.")
    return value


def changed(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each dotted key set, or removed for None.

    >>> changed({"sensors": {"line.Q": {"std": 1, "bias": 5}}}, {"sensors.line.Q.std": 2, "sensors.line.Q.bias": None})
    {'sensors': {'line.Q': {'std': 2}}}
    """
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        raise InputError(f'set: must be a dict by key, such as {{"sensors.Q.std": 2e-4}}, not {changes!r}.')
    result = copy.deepcopy(dict(document))
    for key, value in changes.items():
        with at(key):
            parts = _parts(key)
            data = None if value is None else _from_here(parts[-1], as_data(value, len(parts), parts[-1]))
            _set(result, ScenarioSpec, parts, data)
    return result


def rewritten(text: str, document: Mapping[str, Any]) -> str:
    """TOML for the document, with as much of the text's layout and comments as can be kept."""
    import tomlkit

    def update(table: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
        for key in old.keys() - new.keys():
            del table[key]
        for key, value in new.items():
            if isinstance(value, dict) and isinstance(old.get(key), dict):
                update(table[key], old[key], value)
            elif repr(value) != repr(old.get(key)):
                table[key] = value

    # tomlkit cannot add a table everywhere that TOML allows one, such as under a dotted key.
    with suppress(ValueError, tomlkit.exceptions.TOMLKitError):
        edited = tomlkit.parse(text)
        update(edited, edited.unwrap(), document)
        if tomlkit.parse(result := tomlkit.dumps(edited)).unwrap() == document:
            return result
    return tomlkit.dumps(document)


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from sections_in(argument)


def _parts(key: str) -> list[str]:
    parts, place = [], 0
    while match := _PART.match(key, place):
        parts.append(match[1] or match[2] or match[3])
        if not match[4]:
            return parts
        place = match.end()
    raise InputError("this is not a key. Join its parts with points, as in sensors.Q.std.")


def _from_here(key: str, value: Any) -> Any:
    """A path that exists from the working folder means that one, as it does in any other flag."""
    if isinstance(value, dict):
        return {name: _from_here(name, each) for name, each in value.items()}
    if isinstance(value, list):
        return [_from_here(key, each) for each in value]
    is_here = key in PATH_KEYS and isinstance(value, str) and os.path.exists(value)  # noqa: PTH110 (a long name raises)
    return Path(value).absolute().as_posix() if is_here else value


def _set(table: dict[str, Any], kind: Any, parts: Sequence[str], value: Any) -> None:
    """`kind` is the table's type in the schema. It tells a point in a signal's name from one between keys."""
    entries = _entry_type(kind)
    section = next(sections_in(kind), None)
    fields = section.model_fields if section else {}
    length = 1 if entries is None else _name_length(table, section, parts)
    name, rest = ".".join(parts[:length]), parts[length:]
    if value is None and name not in table:
        raise InputError("the scenario has no such key to remove.")
    if not rest:
        table[name] = value
        if value is None:
            del table[name]
        return
    inner = entries if entries is not None else fields[name].rebuild_annotation() if name in fields else Any
    if name not in table:
        # A name that a pattern has covered so far keeps the pattern's other keys.
        covering = [key for key in table if is_pattern(key) and matching(key, [name])]
        table[name] = copy.deepcopy(table[covering[-1]]) if covering else {}
    if not isinstance(table[name], dict):
        table[name] = _spelt_out(name, table[name], inner)
    _set(table[name], inner, rest, value)


def _name_length(table: Mapping[str, Any], entry: type[BaseModel] | None, parts: Sequence[str]) -> int:
    """How many parts make up a name: all up to the first of its entry's keys. A name that is there already wins."""
    if entry is None:
        return len(parts)
    if entry.model_config.get("extra") == "allow":  # estimators and controllers, whose names hold no points
        return 1
    ends = [n for n in range(1, len(parts)) if parts[n] in entry.model_fields] + [len(parts)]
    # One unknown part after a known name is taken for a misspelt key.
    known = [n for n in (*ends, len(parts) - 1) if ".".join(parts[:n]) in table]
    return (known or ends)[0]


def _entry_type(kind: Any) -> Any:
    """The type of the entries of a table by name; None for a section, whose keys are fixed."""
    if typing.get_origin(kind) is dict:
        return typing.get_args(kind)[1]
    return next((found for each in typing.get_args(kind) if (found := _entry_type(each)) is not None), None)


def _spelt_out(name: str, value: Any, kind: Any) -> dict[str, Any]:
    """The table that a bare value is short for."""
    adapter = TypeAdapter(kind)
    with suppress(ValidationError):
        if isinstance(table := adapter.dump_python(adapter.validate_python(value), exclude_unset=True), dict):
            return table
    raise InputError(f'"{name}" is not a table, so it has no keys. Set it whole.')
