"""What an estimator is given: a run, a log, a Monte Carlo study and a live feed each only make these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pyest.estimators.core.protocol import Reading


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each sample, with the driver's `sensors` as the columns of `y` and its `inputs` as those of `u`.

    A NaN in `y` is no reading, and one in `u` keeps the last value. u(k) is applied after y(k) has been read.
    """

    y: np.ndarray
    u: np.ndarray
    # Seconds on the estimator's clock, which goes on to `end` afterwards, or else stays at the last.
    # Without them the rows are a sample apart from now, and the clock ends a sample after the last.
    times: np.ndarray | None = None
    end: float | None = None
    late: Mapping[int, Sequence[Reading]] = field(default_factory=dict)  # by the row at which they arrive
    seen: np.ndarray | None = None  # for the first rows or for all: the inputs at a reading, where not u(k-1) or NaN

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice) -> Self:
        """A block. Running the blocks in turn is running the whole."""
        start, stop, _ = rows.indices(len(self))
        times, seen = (None if each is None else each[rows] for each in (self.times, self.seen))
        end = self.end if self.times is None or stop == len(self) else float(self.times[stop])
        late = {row - start: self.late[row] for row in range(start, stop) if row in self.late} if self.late else {}
        return type(self)(self.y[rows], self.u[rows], times, end, late, seen)
