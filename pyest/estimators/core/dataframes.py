"""A log in a DataFrame as an estimator's samples."""

from typing import Any

import numpy as np
import pandas as pd

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.driver import Driver
from pyest.estimators.core.samples import Samples
from pyest.models.schedule import EVEN, true_steps
from pyest.signals import Signals


def samples_of(log: Any, driver: Driver) -> tuple[Samples, np.ndarray, pd.Index]:
    """The samples from the driver's time on, the one of each row, and the rows' times as the log has them."""
    if not isinstance(log, pd.DataFrame):
        raise InputError(f"log: must be a pandas DataFrame with a time column or index, not a {type(log).__name__}.")
    if not len(log):
        raise InputError("log: it has no rows.")
    index = _times(log)
    times = _seconds(index)
    y, u = _columns(log, driver.sensors, "sensor"), _columns(log, driver.inputs, "known input")
    if len(log) == 1:
        return Samples(y, u, np.array([driver.time])), np.zeros(1, dtype=int), index
    try:
        steps = true_steps(times, driver.dt)
    except InputError as error:
        raise InputError(f"log: {error}") from None
    readings, inputs = (np.full((len(steps.times), table.shape[1]), np.nan) for table in (y, u))
    readings[steps.rows], inputs[steps.rows] = y, u
    # Whole samples are counted rather than read, since times since 1970 are not much finer than that allows.
    whole = np.arange(len(steps.times)) * driver.dt
    is_whole = np.abs(steps.times - whole).max() <= EVEN * driver.dt
    return Samples(readings, inputs, driver.time + (whole if is_whole else steps.times)), steps.rows, index


def _times(log: pd.DataFrame) -> pd.Index:
    if len(titles := [title for title in log.columns if str(title).strip().lower() == "time"]) > 1:
        raise InputError("log: it has several columns named time. Keep one.")
    if titles:
        return pd.Index(log[titles[0]])
    if str(log.index.name).lower() == "time" or (log.index.nlevels == 1 and log.index.dtype.kind in "fmM"):
        return log.index
    raise InputError('log: it has no times. Give it a column or an index named "time", in seconds or as timestamps.')


def _seconds(index: pd.Index) -> np.ndarray:
    if index.hasnans:
        raise InputError(f"log: row {index.isna().argmax()} has no time.")
    try:
        if index.dtype.kind not in "iufmM":
            numbers = pd.to_numeric(index, errors="coerce")
            index = pd.to_datetime(index, format="ISO8601", utc=True) if numbers.hasnans else numbers
        times = np.asarray((index - index[0]).total_seconds() if index.dtype.kind in "mM" else index, dtype=float)
    except (TypeError, ValueError):
        raise InputError("log: its times must all be seconds, or all timestamps. Convert them with pandas.") from None
    if not np.isfinite(times).all():
        raise InputError(f"log: the time of row {np.isinf(times).argmax()} is not finite.")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(f"log: the times must increase, but {index[row + 1]} in row {row + 1} follows {index[row]}.")
    return times


def _columns(log: pd.DataFrame, names: tuple[str, ...], kind: str) -> np.ndarray:
    """A sensor must have a column. An input with none keeps its value, unless a column looks meant for it."""
    others = [str(title) for title in log.columns if title not in names]
    for name in names:
        if (count := list(log.columns).count(name)) > 1:
            raise InputError(f'log: it has {count} columns named "{name}". Keep one.')
        alike = [title for title in others if title.strip().lower() == name.lower()]
        if not count and (alike or kind == "sensor"):
            hint = f' Did you mean "{alike[0]}"?' if alike else did_you_mean(name, others)
            raise InputError(f'log: it has no column for the {kind} "{name}".{hint}')
        if count and log[name].dtype.kind in "mMc":
            raise InputError(f"log: {name} must hold real numbers, not {log[name].dtype}.")
    return Signals("estimator", kind, names).table({name: log[name] for name in names if name in log}, rows=len(log))
