"""A progress bar for long work. It shows only on a terminal, and leaves nothing behind."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

_FIRST_BLOCK = 16
_LONGEST_BLOCK = 16_384
_SECONDS_A_BLOCK = 0.2


def blocks(count: int, label: str) -> Iterator[slice]:
    """Cut `count` rows into blocks that take a moment each, and show how many are done."""
    with _bar(label, count) as (bar, task):
        start, length = 0, _FIRST_BLOCK
        while start < count:
            began = perf_counter()
            yield slice(start, min(start + length, count))
            start += length
            if perf_counter() - began < _SECONDS_A_BLOCK:
                length = min(4 * length, _LONGEST_BLOCK)
            if bar:
                bar.update(task, completed=start)


@contextmanager
def busy(label: str) -> Iterator[None]:
    """Show that work of unknown length is going on."""
    with _bar(label, None):
        yield


@contextmanager
def reporting(label: str) -> Iterator[Callable[[str], None]]:
    """Like `busy`, but yield a function that says how far the work has come."""
    with _bar(label, None) as (bar, task):
        yield lambda text: bar and bar.update(task, description=f"{label}: {text}")


@contextmanager
def counting(label: str, total: int, completed: int) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one more as done. The bar keeps its stream while `sys.stderr` is redirected."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(file=sys.stderr), transient=True) as bar:
        task = bar.add_task("", total=total, completed=completed)
        yield lambda: bar.advance(task)


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[tuple[Any, Any]]:
    if not sys.stderr.isatty():
        yield None, None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield bar, bar.add_task(label, total=total)
