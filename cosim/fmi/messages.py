"""Where an FMU's messages and console noise go."""

import ctypes
import functools
import os
import platform
import re
import sys
import threading
from pathlib import Path
from typing import Any

from pyest.errors import InputError

_STATUS = ("ok", "warning", "discard", "error", "fatal", "pending")
_TAIL_BYTES = 2000
_TAIL_LINES = 6
# Empty lines, and the solver settings that OpenModelica prints at every start.
_CHATTER = re.compile(r"\s*$|LOG_SOLVER +\| info")
_listening = threading.local()


def hear(status: int, message: bytes | None) -> None:
    """Take a message from the FMI logger callback, for whichever log is listening in this thread."""
    line = f"[{_STATUS[status] if 0 <= status < len(_STATUS) else status}] {(message or b'').decode(errors='replace')}"
    log = getattr(_listening, "log", None)
    if log:
        log.write(line)
    else:
        print(line, file=sys.stderr)


class Log:
    """A file that is appended to. Within `with log:` it also gets the FMI logger and C's stdout and stderr."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
        self._start = self.file.seek(0, os.SEEK_END)
        self._libc, self._console = _c_console()
        if self._console:
            self._stream = self._libc.fdopen(os.dup(self.file.fileno()), b"a")
            self._libc.setbuf(ctypes.c_void_p(self._stream), None)

    def __enter__(self) -> None:
        _listening.log = self
        for pointer, _ in self._console:
            pointer.value = self._stream

    def __exit__(self, *exception: object) -> None:
        _listening.log = None
        for pointer, original in self._console:
            pointer.value = original

    def write(self, line: str) -> None:
        self.file.write(line.rstrip().encode(errors="replace") + b"\n")

    def explain(self, cause: str) -> str:
        """A cause as a sentence, followed by the last lines of the log."""
        self.file.seek(max(self._start, self.file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        lines = self.file.read(_TAIL_BYTES).decode(errors="replace").splitlines()
        # Control characters would reach the user's terminal.
        lines = ["".join(filter(str.isprintable, line)).strip() for line in lines if not _CHATTER.match(line)]
        return "\n  ".join([f"{cause}. Its last messages:", *lines[-_TAIL_LINES:]]) if lines else f"{cause}."

    def close(self) -> None:
        if self._console:
            self._console = ()
            self._libc.fclose(ctypes.c_void_p(self._stream))
        self.file.close()


@functools.cache
def _c_console() -> tuple[Any, tuple[tuple[ctypes.c_void_p, int | None], ...]]:
    """The C library and its `stdout` and `stderr` pointers, where they can be assigned.

    Python does not print through them, so unlike redirecting the descriptors, this leaves a progress bar alone.
    """
    if sys.platform == "darwin":
        names = ("__stdoutp", "__stderrp")
    elif platform.libc_ver()[0] == "glibc":
        names = ("stdout", "stderr")
    else:
        return None, ()
    libc = ctypes.CDLL(None)
    libc.fdopen.restype = ctypes.c_void_p
    pointers = [ctypes.c_void_p.in_dll(libc, name) for name in names]
    return libc, tuple((pointer, pointer.value) for pointer in pointers)
