"""Printing. Names and descriptions come from users' files, so they are never read as markup."""

import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import Interrupted, PlantError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Messages(logging.Handler):
    """Prints what the studies log."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            warn(record.getMessage())
        else:
            say(record.getMessage())


@contextmanager
def saying_what_was_kept(out: Path) -> Iterator[None]:
    try:
        yield
    except (PlantError, Interrupted) as error:
        if error.result is not None:
            say(f"Kept the {len(error.result.signals)} rows so far, marked as partial: {out / 'report.html'}")
        raise


def say(text: str = "") -> None:
    print(_CONTROL.sub("?", text), flush=True)


def complain(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        complain(f"warning: {text}")


def table(rows: Iterable[Sequence[str]]) -> None:
    """Aligned columns that are never wrapped or cut, so that names can be copied and searched for."""
    cells = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
