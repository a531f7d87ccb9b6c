"""Holding Ctrl-C and SIGTERM back, where an exception would be lost or would leave work half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupts() -> Iterator[list[int]]:
    """Yield the signals that have arrived so far. Their own handlers get the first of them when the block ends."""
    arrived: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            # A signal that is ignored, or that ends the process without Python's help, cannot be lost.
            if callable(handler := signal.getsignal(number)):
                handlers[int(number)] = handler
                signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield arrived
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        if arrived:
            handlers[arrived[0]](arrived[0], None)
