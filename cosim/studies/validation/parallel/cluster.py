"""A Dask cluster: the user's own, or one on this machine's cores."""

import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
from distributed import Client, LocalCluster

from cosim.errors import RunError
from pyest.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The profiler costs time in every worker, and the logs of past tasks cost memory here.
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 10,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 10,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # This is how long a result is waited for when its worker has just died.
    "distributed.comm.timeouts.connect": "10s",
    # One run may hold Python's lock for long. A worker that dies is noticed by its closed connection.
    "distributed.scheduler.worker-ttl": None,
}


@dataclass(frozen=True)
class Cluster:
    """`check` raises if workers of our own cannot start."""

    client: Client
    check: Callable[[], None] = lambda: None
    is_ours: bool = False


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None
    with client:
        yield Cluster(client)


@contextmanager
def local_cluster(count: int) -> Iterator[Cluster]:
    """Workers are started afresh, not by multiprocessing, which would run the user's script again."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)))
        stack.enter_context(dask.config.set(_SETTINGS))
        # Dask's own silence ends before its thread does, which may yet log a traceback for a closed connection.
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        scheduler = LocalCluster(
            n_workers=0,
            processes=False,
            protocol="tcp://",
            host=_LOOPBACK,
            dashboard_address=None,
            silence_logs=False,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0", "allowed_failures": 0},
        )
        stack.enter_context(scheduler)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        workers = _Workers(scheduler.scheduler_address, folder, count)
        stack.callback(workers.end)
        yield Cluster(client, workers.check, is_ours=True)


class _Workers:
    """A thread replaces those that die, since the caller may be waiting for a result that died with one."""

    def __init__(self, address: str, folder: Path, count: int) -> None:
        self._address, self._folder = address, folder
        self._running: dict[subprocess.Popen[bytes], Path] = {}
        self._fault: str | None = None
        self._ended = threading.Event()
        self._start(count)
        self._keeper = threading.Thread(target=self._keep, name="Worker keeper", daemon=True)
        self._keeper.start()

    def check(self) -> None:
        if self._fault is not None:
            raise RunError(f"A worker could not start, so try --workers 1. It said: {self._fault}")

    def end(self) -> None:
        self._ended.set()
        self._keeper.join()
        for process in self._running:
            process.kill()
        for process in self._running:
            process.wait()

    def _start(self, count: int) -> None:
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve(*sys.argv[1:])"
        for _ in range(count):
            home = Path(tempfile.mkdtemp(dir=self._folder))
            environment = {**os.environ, **_ONE_THREAD, "TMPDIR": str(home)}
            with (home / "log").open("wb") as log:
                command = [sys.executable, "-c", code, self._address, str(home)]
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)
            self._running[process] = home

    def _keep(self) -> None:
        while not self._ended.wait(0.2):
            for process in [each for each in self._running if each.poll() is not None]:
                home = self._running.pop(process)
                if process.returncode > 0 and not (home / "started").exists():
                    self._fault = (home / "log").read_text(errors="replace").strip()[-1000:]
                else:
                    self._start(1)


def serve(address: str, home: str) -> None:
    """Be a worker, until the scheduler goes."""
    import asyncio

    from distributed import Worker

    async def work() -> None:
        async with Worker(
            address,
            nthreads=1,
            host=_LOOPBACK,
            dashboard=False,
            dashboard_address=f"{_LOOPBACK}:0",
            local_directory=home,
            memory_limit=0,
            death_timeout=60,
        ) as worker:
            Path(home, "started").touch()
            await worker.finished()

    with dask.config.set(_SETTINGS):
        asyncio.run(work())
