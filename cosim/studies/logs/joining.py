"""Which files belong to one experiment, as a laboratory's does to the historian's, and their times on one clock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cosim.studies.logs.columns import Record, Wanted
from pyest.errors import InputError


def experiments(
    records: Sequence[Record], wanted: Mapping[str, Wanted], note: Callable[[str], None]
) -> list[list[Record]]:
    """A file joins others of the same period if it adds signals that they lack, or readings to their inputs.

    With elapsed times, which all start alike, it joins only the last such experiment before it.
    """

    def inputs(record: Record) -> set[str]:
        return {name for name in record.series if wanted[name].is_input}

    def adds_to(record: Record, group: list[Record]) -> bool:
        if not any(other.series.keys() & record.series.keys() for other in group):
            return True
        is_lab = not inputs(record) and record.clock.epoch is not None and any(map(inputs, group))
        return is_lab and len(record.rows) < len(group[0].rows)

    groups: list[list[Record]] = []
    for record in sorted(records, key=lambda each: each.clock.epoch is not None and not inputs(each)):
        fitting = [group for group in groups if adds_to(record, group) and _overlap(record, group[0])]
        if record.clock.epoch is None:
            fitting = fitting[-1:]
        for group in fitting:
            group.append(_within(record, group[0]) if len(fitting) > 1 else record)
            note(f"{record.path.name} is joined by time to {group[0].path.name}, as one experiment.")
        if not fitting:
            groups.append([record])
    return [_on_one_clock(group) for group in groups]


def _ends(record: Record) -> np.ndarray:
    return record.rows[[0, -1]] + (record.clock.epoch or 0)


def _overlap(record: Record, other: Record) -> bool:
    clocks = record.clock, other.clock
    if (clocks[0].epoch is None) != (clocks[1].epoch is None):
        raise InputError(
            f"{record.path} and {other.path} cannot be joined, since only one of them has dates. Give both the same "
            "kind of time, or join = false under [data] if they are separate experiments."
        )
    if clocks[0].is_utc != clocks[1].is_utc:
        raise InputError(
            f"{record.path} and {other.path} cannot be joined, since only one of them has a time zone. Give the "
            "other's as time_zone under [data]."
        )
    return bool(_ends(record)[0] <= _ends(other)[1] and _ends(other)[0] <= _ends(record)[1])


def _within(record: Record, other: Record) -> Record:
    """The part of a file that lies in another's period."""
    first, last = _ends(other) - (record.clock.epoch or 0)
    series = {name: part for name, each in record.series.items() if (part := each.between(first, last)).times.size}
    return replace(record, series=series, rows=record.rows[(record.rows >= first) & (record.rows <= last)])


def _on_one_clock(group: list[Record]) -> list[Record]:
    """Timestamps count from the earliest of all."""
    earliest = min((record.clock for record in group), key=lambda clock: clock.epoch or 0)
    if len(group) == 1 or earliest.epoch is None:
        return group
    moved = []
    for record in group:
        shift = (record.clock.epoch or 0) - earliest.epoch
        clock = replace(earliest, skipped=tuple(round(time + shift, 6) for time in record.clock.skipped))
        series = {name: each.moved(shift) for name, each in record.series.items()}
        moved.append(replace(record, clock=clock, series=series, rows=(record.rows + shift).round(6)))
    return moved
