"""Hosting an FMU in a child process, so that its crash, exit or hang ends only the run."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from cosim.fmi.binaries import unpack
from cosim.fmi.errors import FmuFailure
from cosim.fmi.host import Guest, Host, ThisProcess
from cosim.fmi.messages import Log
from cosim.fmi.pipes import receive
from cosim.fmi.shared import Shared

# Starting Python is not the FMU's doing, so it has a limit of its own.
_START_SECONDS = 120.0
_FAREWELL_SECONDS = 2.0


def open_host(guest: Guest, isolate: bool | None, log: Path | None, timeout: float) -> Host:
    """A child process, unless `isolate` is False and the FMU can share a process."""
    if isolate is False and not guest.description.offers[guest.interface].once_per_process:
        return ThisProcess(guest, log)
    return ChildProcess(guest, log, timeout)


class ChildProcess(Host):
    """The safe host. It runs `cosim.fmi.worker`, and exchanges pickles with it over its standard streams."""

    def __init__(self, guest: Guest, log: Path | None, timeout: float) -> None:
        self._timeout = timeout
        super().__init__(guest, log)

    def _start(self, guest: Guest, stack: ExitStack) -> None:
        folder = self._folder
        self.shared = Shared(guest.width, folder / "shared")
        library = unpack(guest.description.path, guest.description.offers[guest.interface].code, folder / "fmu")
        self._child = _Child(self.log, self.shared)
        stack.callback(self._child.end)
        self._child.ask((guest, folder, library, self.log.path.absolute()), _START_SECONDS)
        self._call("build", ())

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        return self._child.ask((method, arguments), self._timeout)


class _Child:
    """The process, and a thread that kills it when a request makes no progress in simulated time."""

    def __init__(self, log: Log, shared: Shared) -> None:
        # It is started afresh, not by multiprocessing, which would run the user's script again.
        start = f"import sys; sys.path[:] = {sys.path!r}; from cosim.fmi.worker import serve; serve({os.getpid()})"
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log.file,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
        )
        self._requests: Any = self._process.stdin
        self._replies: Any = self._process.stdout
        self._progress = shared.progress
        self._asked = 0
        self._limit: float | None = None
        self._hung = False
        self._ended = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="FMU watchdog", daemon=True)
        self._watchdog.start()

    def ask(self, request: object, limit: float) -> Any:
        if self._limit is not None:
            raise FmuFailure("the FMU was interrupted, and cannot go on")
        self._asked += 1
        self._limit = limit
        try:
            self._requests.write(pickle.dumps(request))
            self._requests.flush()
            failed, reply = receive(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise FmuFailure(self._cause_of_death(limit)) from None
        self._limit = None
        if failed:
            raise reply
        return reply

    def end(self) -> None:
        try:
            # An idle child is given time to terminate the FMU in good order.
            if self._limit is None:
                with suppress(FmuFailure):
                    self.ask(("close", ()), _FAREWELL_SECONDS)
        finally:
            self._ended.set()
            # The garbage collector may end a forgotten child from any thread.
            if threading.current_thread() is not self._watchdog:
                self._watchdog.join()
            self._kill()
            self._process.wait()
            self._replies.close()
            with suppress(OSError):
                self._requests.close()

    def _kill(self) -> None:
        # The whole group, in case the FMU has started a tool of its own.
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def _watch(self) -> None:
        seen, since = None, time.monotonic()
        while not self._ended.wait(0.1):
            state, limit = (self._asked, self._progress.tobytes()), self._limit
            if state != seen or limit is None:
                seen, since = state, time.monotonic()
            elif time.monotonic() - since > limit:
                self._hung = True
                self._kill()
                return

    def _cause_of_death(self, limit: float) -> str:
        code = self._process.wait()
        if self._hung:
            return f"the FMU did not answer within the time limit of {limit:g} s, and was ended"
        if code < 0:
            return f"the FMU crashed ({signal.strsignal(-code)})"
        # Windows reports a crash as an exit code with the high bits set.
        return f"the FMU crashed (code {code:#x})" if code > 255 else f"the FMU called exit({code})"
