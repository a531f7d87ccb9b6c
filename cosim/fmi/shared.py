"""Memory that a guest writes and its host reads, even if they are two processes and the guest has died."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np

_HEADER = 2
_BLOCK = 1 << 15


class Shared:
    """`progress` holds the simulated time and the number of rows filled. A block of rows follows it."""

    def __init__(self, width: int, file: Path | None = None) -> None:
        """Room for at least one row of `width` numbers. Processes that name the same file share the memory."""
        size = 8 * (_HEADER + max(width, _BLOCK))
        if file is None:
            memory: Any = bytearray(size)
        else:
            with file.open("a+b") as backing:
                backing.truncate(size)
                memory = mmap.mmap(backing.fileno(), size)
        self.progress: Any = memoryview(memory).cast("d")[:_HEADER]
        self._numbers = np.frombuffer(memory, dtype=float)[_HEADER:]

    def rows(self, width: int) -> np.ndarray:
        count = len(self._numbers) // max(width, 1)
        return self._numbers[: count * width].reshape(count, width)
