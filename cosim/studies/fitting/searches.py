"""Where a fit's searches run: here, on this machine's cores, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from cosim.errors import RunError
from cosim.progress import reporting
from pyest.errors import import_extra
from pyest.fitting.starts import Found

_MOST_THREADS = 8
_PASSES_A_REPORT = 20


class Searches:
    """`run` and `tick` are a `Fitter`'s. Threads suffice, since a pass runs outside Python's lock."""

    def __init__(self, report: Callable[[str], None], submit: Callable[..., Any] | None) -> None:
        self._report, self._submit, self.ended = report, submit, threading.Event()
        self._passes = self._done = self._begun = 0

    def run(self, searches: Sequence[Callable[[], Found]]) -> Iterator[Found]:
        self._begun += len(searches)
        for result in [self._submit(each).result for each in searches] if self._submit else searches:
            yield result()
            self._done += 1
            self._show()

    def tick(self) -> None:
        if self.ended.is_set():
            raise CancelledError
        self._passes += 1
        if not self._passes % _PASSES_A_REPORT:
            self._show()

    def _show(self) -> None:
        self._report(f"{self._done} of {self._begun} searches, {self._passes:,} passes through the data")


@contextmanager
def searching(workers: int | None, scheduler: str | None) -> Iterator[Searches]:
    """workers: how many threads, by default one a core."""
    count = workers or min(os.cpu_count() or 1, _MOST_THREADS)
    with ExitStack() as stack:
        submit: Callable[..., Any] | None = None
        if scheduler is not None:
            submit = stack.enter_context(_on_cluster(scheduler))
        elif count > 1:
            pool = ThreadPoolExecutor(count, thread_name_prefix="Search")
            stack.callback(pool.shutdown, cancel_futures=True)
            submit = pool.submit
        searches = Searches(stack.enter_context(reporting("Fitting")), submit)
        stack.callback(searches.ended.set)
        yield searches


@contextmanager
def _on_cluster(address: str) -> Iterator[Callable[..., Any]]:
    distributed = import_extra("distributed", extra="cluster", needed_by="--scheduler")
    from cosim.studies.validation.parallel.cluster import connect

    with connect(address) as cluster:
        try:
            cluster.client.wait_for_workers(1, timeout=60)
            yield lambda search: cluster.client.submit(search, pure=False)
        except (distributed.KilledWorker, TimeoutError, ImportError) as error:
            raise RunError(f"--scheduler {address}: no worker could take a search: {error}") from None
