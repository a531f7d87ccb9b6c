"""The child process of `cosim.fmi.isolation`."""

import os
import pickle
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

from cosim.fmi.bindings import BINDINGS
from cosim.fmi.errors import FmuFailure
from cosim.fmi.host import Guest
from cosim.fmi.messages import Log
from cosim.fmi.pipes import receive
from cosim.fmi.shared import Shared
from pyest.errors import InputError


def serve(parent: int) -> None:
    """Answer the parent's requests until it says "close" or goes away."""
    requests, replies = _take_standard_streams()
    guest: Guest
    guest, folder, library, log_path = receive(requests)
    threading.Thread(target=_leave_with, args=(parent, folder), daemon=True).start()
    log, shared = Log(log_path), Shared(guest.width, folder / "shared")
    reply: tuple[bool, Any] = (False, None)
    with log:
        while True:
            try:
                replies.write(pickle.dumps(reply))
                replies.flush()
                method, arguments = receive(requests)
            except (OSError, EOFError):
                _leave(folder)
            try:
                reply = (False, None)
                if method == "build":
                    instance = BINDINGS[guest.description.version](
                        guest.description, guest.interface, folder / "fmu", library
                    )
                    built = guest.build(instance, log, shared)
                elif method == "close":
                    instance.terminate()
                    instance.free()
                else:
                    reply = (False, getattr(built, method)(*arguments))
            except (FmuFailure, InputError) as error:
                reply = (True, error)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Move the two pipes out of the FMU's reach, and let whatever it prints go to standard error, the log."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    return requests, replies


def _leave_with(parent: int, folder: Path) -> None:
    """Should the parent be killed while the FMU hangs, nobody else would clean up."""
    while sys.platform == "win32" or os.getppid() == parent:
        time.sleep(0.5)
    _leave(folder)


def _leave(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
