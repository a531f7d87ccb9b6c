"""Where the runs are taken: here, on this machine's cores, or on a cluster."""

import logging
import os
from collections import deque
from collections.abc import Callable, Sequence

from cosim.studies.validation.montecarlo.runs import MonteCarlo, Outcome
from cosim.studies.validation.parallel.bundle import Bundle
from pyest.errors import InputError, import_extra

log = logging.getLogger("cosim")

_WORTH_A_CLUSTER = 10.0  # seconds of work that are left; starting workers takes a few
_WARM_UP = 1.5  # seconds, before which a run's time says little of the next one's


def schedule_runs(
    monte_carlo: MonteCarlo,
    bundle: Bundle,
    seeds: Sequence[int],
    done: Callable[[Outcome], None],
    *,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Hand each seed's outcome to `done`, in any order."""
    waiting, spent = deque(seeds), 0.0
    if scheduler is None and workers in (None, 1):
        may_distribute = workers is None and _cores() > 1
        while waiting:
            done(outcome := monte_carlo.take(waiting.popleft()))
            spent += outcome.seconds
            is_long = spent > _WARM_UP and len(waiting) > 1 and outcome.seconds * len(waiting) > _WORTH_A_CLUSTER
            if may_distribute and is_long and (may_distribute := _has_dask()):
                break
    if not waiting:
        return
    _require_dask()
    from cosim.studies.validation.parallel.cluster import connect, local_cluster
    from cosim.studies.validation.parallel.dispatch import dispatch

    with local_cluster(min(workers or _cores(), len(waiting))) if scheduler is None else connect(scheduler) as cluster:
        dispatch(cluster, bundle, waiting, done)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _require_dask() -> None:
    import_extra("distributed", extra="cluster", needed_by="Using more than one core")


def _has_dask() -> bool:
    try:
        _require_dask()
    except InputError as error:
        log.warning(error)
        return False
    return True
