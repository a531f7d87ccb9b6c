"""Handing runs to Dask workers, a few at a time, whatever becomes of the workers."""

import logging
import pickle
import queue
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Future, KilledWorker, WorkerPlugin, get_worker

from cosim.errors import RunError
from cosim.studies.validation.montecarlo.runs import MonteCarlo, Outcome
from cosim.studies.validation.parallel.bundle import Bundle
from cosim.studies.validation.parallel.cluster import Cluster

log = logging.getLogger("cosim")

_SECONDS_A_TASK = 1.0
_TASKS_A_WORKER = 2  # so that it never waits for its next
_PATIENCE = 5.0  # seconds without a worker, before that is said
_RESUME = "The same command takes the study up where it stopped."
_ONE_AT_A_TIME = threading.Lock()  # CasADi is not safe in threads
_delivered: dict[tuple[int, str], "_Delivery"] = {}  # by worker and name


class _Delivery(WorkerPlugin):
    """The scheduler gives this to every worker, also to one that joins later."""

    def __init__(self, bundle: Bundle) -> None:
        self.name, self._bundle = f"plantloop-{uuid.uuid4().hex}", pickle.dumps(bundle)
        self._unpacked: tuple[tempfile.TemporaryDirectory[str], MonteCarlo] | None = None

    def monte_carlo(self) -> MonteCarlo:
        if self._unpacked is None:
            folder = tempfile.TemporaryDirectory(dir=get_worker().local_directory, ignore_cleanup_errors=True)
            self._unpacked = folder, pickle.loads(self._bundle).unpack(Path(folder.name))
        return self._unpacked[1]

    def setup(self, worker: Any) -> None:
        _delivered[id(worker), self.name] = self

    def teardown(self, worker: Any) -> None:
        _delivered.pop((id(worker), self.name), None)
        if self._unpacked is not None:
            self._unpacked[0].cleanup()


def take_runs(delivery: str, seeds: list[int]) -> list[Outcome]:
    with _ONE_AT_A_TIME:
        return [_delivered[id(get_worker()), delivery].monte_carlo().take(seed) for seed in seeds]


def dispatch(cluster: Cluster, bundle: Bundle, waiting: deque[int], done: Callable[[Outcome], None]) -> None:
    client, delivery = cluster.client, _Delivery(bundle)
    try:
        client.register_plugin(delivery)
    except Exception as error:
        raise RunError(f"The cluster cannot take the study: {error!r}. Install this Plantloop on it.") from None
    try:
        _Dispatcher(cluster, delivery.name, waiting, done).work()
    finally:
        if client.status == "running" and not cluster.is_ours:
            with suppress(Exception):
                client.unregister_worker_plugin(delivery.name)


class _Dispatcher:
    """A run that Dask blames for a worker's death is a suspect. It has crashed only if that recurs with it alone."""

    def __init__(self, cluster: Cluster, delivery: str, waiting: deque[int], done: Callable[[Outcome], None]) -> None:
        self._cluster, self._delivery, self._waiting, self._done = cluster, delivery, waiting, done
        self._suspects: deque[int] = deque()
        self._flying: dict[Future, list[int]] = {}
        self._landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._alone: Future | None = None
        self._runs_a_task = 1

    def work(self) -> None:
        warn_at = None if self._cluster.is_ours else time.monotonic() + _PATIENCE
        while self._waiting or self._suspects or self._flying:
            self._cluster.check()
            workers = self._count_workers()
            if not workers and warn_at and time.monotonic() > warn_at:
                log.warning("The scheduler has no worker. Waiting for one: start it with `dask worker ADDRESS`.")
                warn_at = None
            room = _TASKS_A_WORKER * max(workers, 1)
            while self._waiting and len(self._flying) < room:
                # Tasks get shorter towards the end, so that all workers finish together.
                count = max(1, min(self._runs_a_task, len(self._waiting) // room))
                self._send([self._waiting.popleft() for _ in range(count)])
            if self._suspects and not self._flying:
                self._alone = self._send([self._suspects.popleft()])
            with suppress(queue.Empty):
                self._receive(self._landed.get(timeout=0.25))
                while True:
                    self._receive(self._landed.get_nowait())

    def _count_workers(self) -> int:
        if self._cluster.client.status == "running":
            with suppress(OSError):
                return len(self._cluster.client.nthreads())
        raise RunError(f"The scheduler no longer answers. {_RESUME}")

    def _send(self, seeds: list[int]) -> Future:
        future = self._cluster.client.submit(take_runs, self._delivery, seeds, pure=False)
        self._flying[future] = seeds
        future.add_done_callback(self._landed.put)
        return future

    def _receive(self, future: Future) -> None:
        seeds = self._flying.pop(future)
        try:
            outcomes = future.result()
        except KilledWorker:
            if future is self._alone:
                self._done(
                    Outcome(seeds[0], error="The run crashed its worker's process, each time that it was tried.")
                )
            else:
                self._suspects += seeds
            return
        except (CancelledError, OSError) as error:
            raise RunError(f"The cluster dropped the study: {error!r}. {_RESUME}") from None
        except Exception as error:
            raise RunError(f"A worker cannot take the runs: {error} {_RESUME}") from None
        for outcome in outcomes:
            self._done(outcome)
        self._runs_a_task = max(1, int(_SECONDS_A_TASK * len(outcomes) / sum(each.seconds for each in outcomes)))
