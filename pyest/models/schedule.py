"""The steps that take an estimator through the times of a log."""

from dataclasses import dataclass

import numpy as np

from pyest.errors import InputError

MOST_STEPS = 20_000_000

EVEN = 1e-5  # of a step; times since 1970 are not much finer
_FINER = (1, 2, 4, 5, 10, 20)
_RAMP_PARTS, _MOST_RAMP_STEPS = 8, 200_000
_NEAR_ENOUGH = 0.026  # of the usual step: what the finest division always reaches


@dataclass(frozen=True)
class Schedule:
    """Step k starts at `times[k]`, counted from the log's first row. Row i of the log is read at step `rows[i]`."""

    dt: float  # the length of a step; or, if they differ, the sample time or the longest, whichever is less
    times: np.ndarray
    rows: np.ndarray

    @property
    def is_even(self) -> bool:
        return bool(np.all(np.abs(np.diff(self.times) - self.dt) <= EVEN * self.dt))

    def readings(self, values: np.ndarray) -> np.ndarray:
        """A column of the log at each step, with NaN between its rows."""
        spread, given = np.full(len(self.times), np.nan), ~np.isnan(values)
        spread[self.rows[given]] = values[given]
        return spread

    def held(self, values: np.ndarray) -> np.ndarray:
        """A column that has no NaN at each step, held from row to row."""
        return values[np.searchsorted(self.rows, np.arange(len(self.times)), side="right") - 1]

    def inputs(self, values: np.ndarray, *, interpolate: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """An input over each step, and as the reading at its start sees it: as in the step before, if it is held."""
        if not interpolate:
            held = self.held(values)
            return held, np.append(held[0], held[:-1])
        at_steps = np.interp(self.times, self.times[self.rows], values)
        return np.append((at_steps[:-1] + at_steps[1:]) / 2, at_steps[-1]), at_steps


def true_steps(times: np.ndarray, sample: float, *, ramps: bool = False) -> Schedule:
    """A step for each row, at its own time. An interval of several samples is divided evenly.

    ramps: some inputs vary between the rows. Steps are then shorter, so that holding their means is near enough.

    >>> true_steps(np.array([0, 1.1, 4.1]), sample=1.0).times
    array([0. , 1.1, 2.1, 3.1, 4.1])
    """
    times = times - times[0]
    counts = np.maximum(1, np.rint(np.diff(times) / sample))
    if ramps:
        counts *= np.clip(min(_RAMP_PARTS / np.median(counts), _MOST_RAMP_STEPS / counts.sum()), 1, None) // 1
    _check_length(times, counts.sum())
    rows = np.append(0, np.cumsum(counts)).astype(np.int64)
    mean, starts = times[-1] / rows[-1], np.interp(np.arange(rows[-1] + 1), rows, times)
    steps = Schedule(sample if abs(mean / sample - 1) < 1e-9 else mean, starts, rows)
    return steps if steps.is_even else Schedule(min(sample, np.diff(starts).max()), starts, rows)


def even_steps(times: np.ndarray, sample: float, *, divide: bool, ramps: bool = False) -> Schedule:
    """Equal steps, with each row at the nearest. With `divide`, they are made short enough for that to be near."""
    times = times - times[0]
    usual = _usual_step(times, sample)
    for parts in _FINER[2 * ramps :] if divide else (1,):
        dt = usual / parts
        if np.abs(np.rint(times / dt) * dt - times).max() <= _NEAR_ENOUGH * usual:
            break
    return nearest_steps(times, dt)


def nearest_steps(times: np.ndarray, dt: float) -> Schedule:
    """Steps of just this length, with each row at the nearest."""
    rows = np.rint((times - times[0]) / dt)
    _check_length(times - times[0], rows[-1])
    return Schedule(dt, np.arange(rows[-1] + 1) * dt, rows.astype(np.int64))


def _usual_step(times: np.ndarray, sample: float) -> float:
    """The sample time, unless the log is clearly faster. Bursts of rows do not make it so."""
    own = float(np.quantile(np.diff(times), 0.75))
    return own if own < 0.9 * sample else sample


def _check_length(times: np.ndarray, steps: float) -> None:
    if steps > MOST_STEPS:
        gaps = np.diff(times)
        raise InputError(
            f"its {times[-1]:g} s would take {steps:,.0f} steps, and the limit is {MOST_STEPS:,}. The longest gap is "
            f"{gaps.max():g} s, after {times[gaps.argmax()]:g} s. Check the times, split the log, or lengthen sample."
        )
