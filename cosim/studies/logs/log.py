"""One experiment's inputs and readings, on one column of times."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.studies.logs.columns import Record, Series, Wanted
from cosim.studies.logs.segments import find_segments
from cosim.tables import Source
from pyest.errors import InputError

_SINCE_1970 = 1e8


@dataclass(frozen=True)
class Log:
    """A row for each distinct time. Inputs have a value in every row; a missing reading is NaN.

    starts: the first row of each segment. Between segments the inputs are unknown, and after that so is the state.
    zero: the time at which the model's is 0.
    """

    sources: tuple[Source, ...]
    times: np.ndarray
    origin: str
    inputs: dict[str, np.ndarray]
    readings: dict[str, np.ndarray]
    titles: dict[str, str]  # the column that each signal came from
    interpolated: Collection[str]  # the inputs that vary linearly between rows
    starts: np.ndarray
    zero: float

    @property
    def path(self) -> Source:
        return self.sources[0]

    def segments(self) -> list[Log]:
        return [self.part(slice(*ends)) for ends in zip(self.starts, [*self.starts[1:], None], strict=True)]

    def part(self, rows: slice) -> Log:
        first, last, _ = rows.indices(len(self.times))
        return replace(
            self,
            times=self.times[rows],
            inputs={name: values[rows] for name, values in self.inputs.items()},
            readings={name: values[rows] for name, values in self.readings.items()},
            starts=np.append(0, self.starts[(self.starts > first) & (self.starts < last)] - first),
        )


def make_log(
    records: Sequence[Record],
    wanted: Mapping[str, Wanted],
    interpolated: Collection[str],
    longest_gap: float | None,
    note: Callable[[str], None],
) -> Log:
    """From files of one experiment, whose times are on one clock."""
    first, series = records[0], dict[str, Series]()
    for name, each in (item for record in records for item in record.series.items()):
        series[name] = series[name].joined(each) if name in series else each
    if not any(wanted[name].is_reading for name in series):
        raise InputError(f"{first.path}: it has no reading of any sensor, so there is nothing to estimate from.")
    times = np.unique(np.concatenate([each.times for each in series.values()] + [each.rows for each in records]))
    if len(times) < 2:
        raise InputError(f"{first.path}: a log needs rows at two times at least.")

    driving = {name: each.settled() for name, each in series.items() if wanted[name].is_input}
    kept, starts = find_segments(times, driving, first, longest_gap, lambda text: note(f"{first.path.name}: {text}"))
    inputs = {
        name: np.interp(times, each.times, each.values) if name in interpolated else each.held(times)
        for name, each in driving.items()
    }
    readings = {name: each.averaged(times) for name, each in series.items() if wanted[name].is_reading}
    inputs, readings = ({name: values[kept] for name, values in each.items()} for each in (inputs, readings))
    if all(np.isnan(values).all() for values in readings.values()):
        raise InputError(f"{first.path}: it has no readings at two times in a row at which the inputs are known.")
    origin, zero, times = first.clock.origin, times[0], times[kept]
    if zero > _SINCE_1970:
        origin, zero, times = f"{zero:.15g} s", 0.0, (times - zero).round(6)
    titles = {name: title for record in records[::-1] for name, title in record.titles.items()}
    sources = tuple(record.path for record in records)
    return Log(sources, times, origin, inputs, readings, titles, inputs.keys() & set(interpolated), starts, zero)
