"""Saying where bad input stands."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyest.errors import InputError


class _Placed(InputError):
    """Keeps its keys apart from its cause, so that outer keys can still join them."""

    def __init__(self, keys: tuple[str, ...], cause: str) -> None:
        super().__init__(keys, cause)
        self.keys, self.cause = keys, cause

    def __str__(self) -> str:
        return f"{'.'.join(self.keys)}: {self.cause}"


@contextmanager
def at(*keys: object) -> Iterator[None]:
    """Put these keys before the message of any InputError raised inside. Nested keys join with points."""
    outer = tuple(map(str, keys))
    try:
        yield
    except _Placed as error:
        raise _Placed(outer + error.keys, error.cause) from None
    except InputError as error:
        raise (_Placed(outer, str(error)) if outer else error) from None


@contextmanager
def below(key: str) -> Iterator[None]:
    """Take this first key off the place of an InputError, where a table's keys were a function's arguments."""
    try:
        yield
    except _Placed as error:
        keys = error.keys[error.keys[0] == key :]
        raise (_Placed(keys, error.cause) if keys else InputError(error.cause)) from None


@contextmanager
def within(file: object) -> Iterator[None]:
    """Put a file's name, or a flag, before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
