"""What an estimator made of its samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyest.failures import Failure

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A row for each sample. `values`, `std`, `innovations` and `innovation_std` are DataFrames by name.

    `status` is "ok" for a row, or says which step failed and what was done instead. `failures` counts those.
    """

    names: Sequence[str]  # the columns of the estimates and their deviations
    watched: Sequence[str]  # those of the readings and their predictions
    times: np.ndarray
    estimates: np.ndarray  # x(k|k)
    deviations: np.ndarray
    readings: np.ndarray
    predictions: np.ndarray  # from x(k|k-1), with the noise of the estimator's own sensors
    prediction_deviations: np.ndarray
    statuses: np.ndarray
    log_densities: np.ndarray | None = None  # of each row's readings, given those before
    beliefs: np.ndarray | None = None  # the mean and the covariance of x(k|k)
    index: Any = None
    failures: Mapping[str, Failure] = field(default_factory=dict)

    @property
    def values(self) -> pd.DataFrame:
        return self._frame(self.estimates, self.names)

    @property
    def std(self) -> pd.DataFrame:
        return self._frame(self.deviations, self.names)

    @property
    def innovations(self) -> pd.DataFrame:
        """Each reading less what was predicted for it, or NaN where there was none."""
        return self._frame(self.readings - self.predictions, self.watched)

    @property
    def innovation_std(self) -> pd.DataFrame:
        return self._frame(self.prediction_deviations, self.watched)

    @property
    def status(self) -> pd.Series:
        return self._frame(self.statuses, ["status"])["status"]

    @property
    def log_likelihood(self) -> float:
        """Of all the readings, with each row's innovations taken as Gaussian. NaN for a method with no covariance."""
        return np.nan if self.log_densities is None else float(self.log_densities.sum())

    def __repr__(self) -> str:
        return f"<Trajectory of {len(self.times)} rows: {', '.join(self.names[:8])}>"

    @staticmethod
    def joined(parts: Sequence[Trajectory]) -> Trajectory:
        """From blocks that follow each other."""
        joined: dict[str, Any] = {key: np.concatenate([vars(part)[key] for part in parts]) for key in parts[0]._arrays}
        return replace(parts[0], **joined)

    def at(self, rows: np.ndarray) -> Trajectory:
        """These rows alone. A failure between two of them shows in the later."""
        chosen: dict[str, Any] = {key: vars(self)[key][rows] for key in self._arrays}
        failed = np.flatnonzero(self.statuses[: rows[-1] + 1] != "ok")
        chosen["statuses"][np.searchsorted(rows, failed)] = self.statuses[failed]
        return replace(self, **chosen)

    @property
    def _arrays(self) -> list[str]:
        return [key for key, value in vars(self).items() if isinstance(value, np.ndarray)]

    def _frame(self, table: np.ndarray, columns: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(table, pd.Index(self.times, name="time") if self.index is None else self.index, [*columns])
