"""Receiving a message from the process at the other end of a pipe."""

import os
import pickle
import select
import sys
import time
from typing import IO, Any

_EAGER_SECONDS = 200e-6


def receive(pipe: IO[bytes]) -> Any:
    """The next pickle. It is polled for at first, since waking an idle core takes longer than most steps of an FMU."""
    if sys.platform != "win32":
        waiting, until = select.poll(), time.perf_counter() + _EAGER_SECONDS
        waiting.register(pipe, select.POLLIN)
        while not waiting.poll(0) and time.perf_counter() < until:
            os.sched_yield()
    return pickle.load(pipe)
