"""Where a log's inputs are unknown for so long that its state is too: gaps between rows, and outages of an input."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cosim.studies.logs.columns import Record, Series
from cosim.tables.timestamps import GIVE_ZONE
from cosim.tables.zones import HOUR
from pyest.estimators.core.problem import GUESS_STD, Guess
from pyest.models import Model

# In usual intervals. Inputs are held through a hole up to the first, and up to the second if they come out unchanged.
_SHORT, _LONG = 4.5, 20
_NEIGHBOURS = 9
_MOST_NAMED = 3


@dataclass(frozen=True)
class Hole:
    """Nothing is known of the `inputs` between the two times, in which the log has no rows if `is_gap`."""

    start: float
    end: float
    usual: float
    inputs: tuple[str, ...]
    is_gap: bool = False
    is_clock_change: bool = False


def find_segments(
    times: np.ndarray, inputs: Mapping[str, Series], record: Record, longest: float | None, note: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows to keep, and those among them at which a segment starts.

    longest: the time for which inputs may be held through a hole, if the user states it.
    """
    gaps = [*_gaps(times, tuple(inputs), record)]
    known = {(gap.start, gap.end) for gap in gaps}
    outages = [hole for name, each in inputs.items() for hole in _outages(name, each, times)]
    holes = gaps + [hole for hole in outages if (hole.start, hole.end) not in known]
    changes = {name: np.quantile(np.abs(np.diff(each.held(times))), 0.75) for name, each in inputs.items() if holes}
    breaks = {hole for hole in holes if _breaks(hole, inputs, changes, longest)}
    kept, is_start = np.ones(len(times), dtype=bool), np.zeros(len(times) + 1, dtype=bool)
    for hole in breaks:
        after = np.searchsorted(times, hole.end)
        kept[np.searchsorted(times, hole.start, side="right") : after], is_start[after] = False, True
    segment = np.cumsum(is_start[:-1])
    kept &= np.bincount(segment, kept)[segment] > 1

    for is_break in (True, False):
        if chosen := [gap for gap in gaps if (gap in breaks) == is_break]:
            note(_of_gaps(chosen, is_break, record))
        for name in inputs:
            own = [hole for hole in holes[len(gaps) :] if hole.inputs == (name,) and (hole in breaks) == is_break]
            if own and (text := _of_outages(own, is_break, np.union1d(times, inputs[name].outages))):
                note(text)
    return kept, np.flatnonzero(np.diff(segment[kept], prepend=-1))


def restart_guesses(model: Model, stated: Mapping[str, Guess], readings: Mapping[str, np.ndarray]) -> dict[str, Guess]:
    """First guesses for a later segment. A state is taken at its first reading if it has one, and is in doubt."""
    guesses = dict(stated)
    for state in model.continuous_states:
        names = [state.name, *(alias for alias, name in model.aliases.items() if name == state.name)]
        old = next((guesses.pop(name) for name in names if name in guesses), Guess())
        seen = [value for name in names if name in readings and np.isfinite(value := readings[name][0])]
        value = float(np.clip(seen[0], state.min, state.max)) if seen else old.value
        guesses[state.name] = Guess(value, max(old.std or 0, GUESS_STD * state.size))
    return guesses


def _gaps(times: np.ndarray, inputs: tuple[str, ...], record: Record) -> Iterator[Hole]:
    for row, usual in _long_intervals(times):
        if not any(times[row] < time <= times[row + 1] for time in record.clock.skipped):
            yield Hole(times[row], times[row + 1], usual, inputs, is_gap=True)
    for row in np.searchsorted(times, record.clock.skipped):
        if 0 < row < len(times):
            start, end = times[row - 1 : row + 1]
            yield Hole(start, end, end - start - HOUR, inputs, is_gap=True, is_clock_change=True)


def _long_intervals(times: np.ndarray) -> Iterator[tuple[int, float]]:
    """Those that stand out from nearly all, and from their neighbours, as the log may have changed its rate."""
    steps = np.diff(times)
    most = float(np.quantile(steps, 0.9, method="lower")) if steps.size else 0.0
    for row in np.flatnonzero(steps > _SHORT * most):
        sides = steps[max(row - _NEIGHBOURS, 0) : row], steps[row + 1 : row + 1 + _NEIGHBOURS]
        usual = max([most, *(float(np.median(side)) for side in sides if side.size)])
        if steps[row] > _SHORT * usual:
            yield int(row), usual


def _outages(name: str, series: Series, times: np.ndarray) -> Iterator[Hole]:
    """Where an input is said to be unknown, is not there yet, or stops being logged at its usual rate."""
    own, usual = series.times, float(np.quantile(np.diff(times), 0.9, method="lower"))
    spans: dict[tuple[float, float], float] = {}
    edges = np.concatenate([[-np.inf], own, [np.inf]])
    if is_periodic := _is_periodic(series, usual):
        usual = max(usual, float(np.median(np.diff(own))))
        spans = {(own[row], own[row + 1]): local for row, local in _long_intervals(own)}
    if own[0] - times[0] > _SHORT * usual:
        spans[-np.inf, own[0]] = usual
    if is_periodic and times[-1] - own[-1] > _SHORT * usual:
        spans[own[-1], np.inf] = usual
    unknown = np.setdiff1d(series.outages, own)
    for after, first in zip(*np.unique(np.searchsorted(own, unknown), return_index=True), strict=True):
        # A value that is logged only when it changes stands until the row that says otherwise.
        row = np.searchsorted(times, unknown[first]) - 1
        start = edges[after] if is_periodic or not after else times[row]
        spans.setdefault((start, edges[after + 1]), usual)
    for (start, end), local in sorted(spans.items()):
        yield Hole(start, end, local, (name,))


def _is_periodic(series: Series, usual: float) -> bool:
    """Whether it is logged at a steady rate, and not only when it changes."""
    if len(series.times) < _NEIGHBOURS:
        return False
    median, most = np.quantile(np.diff(series.times), [0.5, 0.75])
    return bool(most < 1.5 * median and (median < 1.5 * usual or np.mean(np.diff(series.values) == 0) > 0.1))


def _breaks(hole: Hole, inputs: Mapping[str, Series], changes: Mapping[str, float], longest: float | None) -> bool:
    """changes: how much each input usually moves from one row to the next."""
    length, series = hole.end - hole.start, [inputs[name] for name in hole.inputs]
    if hole.is_clock_change or not np.isfinite(length):
        return hole.is_clock_change or longest is None or hole.start == -np.inf
    if longest is not None:
        return length > longest
    # The model can be trusted through a gap if nothing drives it that was ever seen to move.
    if hole.is_gap and not any(np.ptp(each.values) for each in series):
        return False
    ends = np.array([hole.start, hole.end])
    jumps = any(np.ptp(inputs[name].held(ends)) > 3 * changes[name] for name in hole.inputs)
    return length > (_SHORT if jumps else _LONG) * hole.usual


def _of_gaps(gaps: list[Hole], is_break: bool, record: Record) -> str:
    listed = _listed([f"for {_span(gap.end - gap.start)} after t = {gap.start:g} s" for gap in gaps])
    text = f"there is a gap without rows {listed}. "
    if is_break:
        text += "The state after a gap is unknown, so a new segment starts there."
    else:
        text += "The model is run through it, with any inputs held. To start a new segment, give max_gap under [data]."
    is_local = record.clock.epoch is not None and not record.clock.is_utc
    if is_local and any(
        gap.is_clock_change or abs(gap.end - gap.start - HOUR - gap.usual) <= gap.usual for gap in gaps
    ):
        text += f" One hour may be missing only because the clocks went forward. {GIVE_ZONE}"
    return text


def _of_outages(holes: list[Hole], is_break: bool, rows: np.ndarray) -> str:
    inside = [rows[np.searchsorted(rows, hole.start, side="right") : np.searchsorted(rows, hole.end)] for hole in holes]
    if not (inside := [each for each in inside if each.size]):
        return ""
    listed = _listed(
        [f"from t = {own[0]:g} to {own[-1]:g} s" if own.size > 1 else f"at t = {own[0]:g} s" for own in inside]
    )
    text = f"{holes[0].inputs[0]} is unknown in {sum(map(len, inside))} of {len(rows)} rows, {listed}. "
    if not is_break:
        return text + "Its last value is held there."
    if all(np.isinf(hole.end - hole.start) for hole in holes):
        return text + "Those rows are left out."
    return text + "Those rows are left out. The state after them is unknown, so a new segment starts there."


def _listed(parts: list[str]) -> str:
    more = len(parts) - _MOST_NAMED
    return ", ".join(parts[:_MOST_NAMED]) + (f" and {more} more times" if more > 0 else "")


def _span(seconds: float) -> str:
    unit, size = next(each for each in (("days", 48 * HOUR), ("h", HOUR), ("min", 120), ("s", 0)) if seconds >= each[1])
    return f"{seconds / {'days': 24 * HOUR, 'h': size, 'min': 60, 's': 1}[unit]:.3g} {unit}"
