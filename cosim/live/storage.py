"""The folder of a live run. A row, once written, is never touched again.

signals.csv is also the journal: the state is saved now and then, and a restart takes the later rows through the
estimators again. So the process may end at any moment.
"""

import csv
import datetime
import io
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cosim.files import SCRATCH, staging_in
from cosim.studies.folder import is_empty
from cosim.tables.writing import cell
from pyest.errors import InputError

FORMAT = 1
SIGNALS, EVENTS, STATE = "signals.csv", "events.csv", "state.json"
NEW_FOLDER = "Name a new folder with --out, or put the scenario back as it was."
_BLOCK = 1 << 16


@contextmanager
def opened(folder: Path) -> Iterator["Storage"]:
    """For this process alone. The system frees the lock, however the process ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder.")
    if folder.exists() and not (folder / STATE).exists() and not is_empty(folder):
        raise InputError(f"{folder}: is not empty and has no {STATE} of a live run, so it is left alone. Name another.")
    with staging_in(folder):
        pass
    lock = FileLock(folder / f"{SCRATCH}lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another cosim live is writing there. Stop it, or name another folder.") from None
    try:
        yield Storage(folder)
    finally:
        lock.release()


class Storage:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def saved_state(self) -> dict[str, Any] | None:
        path = self.folder / STATE
        try:
            state = json.loads(path.read_bytes())
            version = state["format"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}: is damaged, or is not ours. Name a new folder with --out.") from None
        if version != FORMAT:
            raise InputError(f"{path}: this Plantloop reads format {FORMAT}, not {version}. Upgrade it.")
        return state

    def save_state(self, state: Mapping[str, Any]) -> None:
        """The rows reach the disk first, so that after a power cut the state is not ahead of them."""
        draft = self.folder / f"{SCRATCH}{STATE}"
        with self._naming_errors():
            if (self.folder / SIGNALS).exists():
                with (self.folder / SIGNALS).open("ab") as file:
                    os.fsync(file.fileno())
            with draft.open("wb") as file:
                file.write(json.dumps({"format": FORMAT, **state}, allow_nan=False).encode())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / STATE)

    def rows_after(self, time: float, columns: Sequence[str]) -> list[list[float]]:
        """The last rows of signals.csv, read from its end. A line that a power cut left unfinished is removed."""
        path = self.folder / SIGNALS
        if not path.exists():
            return []
        rows: list[list[float]] = []
        with path.open("r+b") as file:
            header = _line(columns)
            if not header.startswith(first := file.read(len(header))):
                raise InputError(f"{path}: its header was edited. Move the file away, and a new one is begun.")
            lines = _lines_from_the_end(file)
            file.truncate(file.seek(0, os.SEEK_END) - len(next(lines)))
            for line in lines if first == header else ():
                if line + b"\n" == header:
                    break
                try:
                    row = [float(text) if text else math.nan for text in line.split(b",")]
                except ValueError:
                    row = []
                if len(row) != len(columns):
                    raise InputError(f"{path}: its last rows were edited. Move the file away, and a new one is begun.")
                if row[0] <= time:
                    break
                rows.append(row)
        return rows[::-1]

    def add_row(self, columns: Sequence[str], row: Sequence[float]) -> None:
        self._append(SIGNALS, columns, (",".join(["" if x != x else repr(x) for x in row]) + "\n").encode())

    def add_event(self, time: float, text: str) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
        self._append(EVENTS, ["utc", "time", "event"], _line([now, time, " ".join(text.split())]))

    def _append(self, name: str, columns: Sequence[str], line: bytes) -> None:
        """In one write. The file is opened each time, so that it may be moved away to archive it."""
        with self._naming_errors(), (self.folder / name).open("ab", buffering=0) as file:
            size = file.tell()
            content = line if size else _line(columns) + line
            try:
                while content:  # a write is short only if the disk is full, and the next one then says so
                    content = content[file.write(content) :]
            except BaseException:
                if file.tell() != size + len(line) + (0 if size else len(_line(columns))):
                    file.truncate(size)
                raise

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, error.filename or os.fspath(self.folder)) from None


def _line(cells: Sequence[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(cell, cells))
    return text.getvalue().encode()


def _lines_from_the_end(file: io.BufferedRandom) -> Iterator[bytes]:
    """The first is what follows the last line end, which is nothing in a whole file."""
    place, rest = file.seek(0, os.SEEK_END), b""
    while place:
        size = min(place, _BLOCK)
        file.seek(place := place - size)
        rest, *lines = (file.read(size) + rest).split(b"\n")
        yield from reversed(lines)
    yield rest
