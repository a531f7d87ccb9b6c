"""Names that had another spelling in an earlier release, such as `C[Zone.south]`, which was `C[2]`.

A name carries its own former spelling, so any list or table of names can tell exactly which one a former name meant.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any


class Respelled(str):
    """Text that is added with `+` goes to both spellings."""

    former: str

    def __add__(self, suffix: str) -> str:
        return formerly(f"{self}{suffix}", f"{self.former}{suffix}") if isinstance(suffix, str) else NotImplemented

    def __radd__(self, prefix: str) -> str:
        return formerly(f"{prefix}{self}", f"{prefix}{self.former}") if isinstance(prefix, str) else NotImplemented


def formerly(name: str, former: str | None) -> str:
    if not former or former == name:
        return name
    name = Respelled(name)
    name.former = former
    return name


def former_name(name: str) -> str:
    return name.former if isinstance(name, Respelled) else name


def by_former_name(names: Iterable[str]) -> dict[str, str]:
    return {name.former: name for name in names if isinstance(name, Respelled)}


def current_name(name: str, names: Collection[str]) -> str:
    """The one of `names` that this stands for, or else itself.

    >>> current_name("tank.C[2]", ["tank." + formerly("C[Zone.south]", "C[2]")])
    'tank.C[Zone.south]'
    """
    return name if name in names else by_former_name(names).get(name, name)


def with_current_names(value: Any, current: Mapping[str, str]) -> Any:
    """A name, or nested tables and lists of them, with each former name replaced."""
    if not current:
        return value
    if isinstance(value, Mapping):
        return {current.get(key, key): with_current_names(each, current) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(with_current_names(each, current) for each in value)
    return current.get(value, value) if isinstance(value, str) else value


def respell_options(owner: Any) -> None:
    """In each field of a dataclass that has a `model`."""
    if current := owner.model.current_names:
        for each in fields(owner):
            setattr(owner, each.name, with_current_names(getattr(owner, each.name), current))


class ByEitherName(dict[str, float]):
    """Values that are handed to a user's code, which may ask for them by a former name."""

    def __missing__(self, name: str) -> float:
        if (current := current_name(name, self.keys())) is name:
            raise KeyError(name)
        return self[current]

    def __contains__(self, name: Any) -> bool:
        return super().__contains__(name) or name in by_former_name(self)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401
