"""A file's columns as a scenario's inputs and sensors, in their units."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.scenario.schema.logs import DataSpec
from cosim.studies.logs.unread import unread_columns
from cosim.tables import Column, Source, Table
from cosim.tables.timestamps import Times
from cosim.units import conversion
from pyest.errors import InputError, did_you_mean
from pyest.models import Variable

TIME = "time"

_OUR_OWN = ("sensor.", "plant.")  # the columns of a signals.csv, which are in the model's units


@dataclass(frozen=True)
class Wanted:
    """A signal to look for. An input holds from row to row. It is a reading too where an estimator has it unknown."""

    variable: Variable
    is_input: bool
    is_reading: bool
    is_required: bool


@dataclass(frozen=True)
class Series:
    """One signal's values at its own times, and the times at which it is said to be unknown."""

    times: np.ndarray
    values: np.ndarray
    outages: np.ndarray

    def settled(self) -> Series:
        """In the order of time. Of several values at one time, the last written counts."""
        step = -1 if self.times[0] <= self.times[-1] else 1
        times, last = np.unique(self.times[::step], return_index=True)
        return Series(times, self.values[::step][last], self.outages)

    def held(self, times: np.ndarray) -> np.ndarray:
        """Of a settled series, the last value given by each time, or else the first."""
        return self.values[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def averaged(self, times: np.ndarray) -> np.ndarray:
        """The mean of the values at each time, or NaN."""
        rows = np.searchsorted(times, self.times)
        with np.errstate(invalid="ignore"):
            return np.bincount(rows, self.values, len(times)) / np.bincount(rows, minlength=len(times))

    def joined(self, other: Series) -> Series:
        return Series(*(np.append(getattr(self, key), getattr(other, key)) for key in ("times", "values", "outages")))

    def moved(self, shift: float) -> Series:
        return Series((self.times + shift).round(6), self.values, (self.outages + shift).round(6))

    def between(self, first: float, last: float) -> Series:
        kept = (self.times >= first) & (self.times <= last)
        return replace(self, times=self.times[kept], values=self.values[kept])


@dataclass(frozen=True)
class Record:
    """What one file holds. `rows` are the distinct times at which it has any of that."""

    path: Source
    clock: Times
    rows: np.ndarray
    series: dict[str, Series]
    titles: dict[str, str]  # the column that each signal came from


def find_columns(
    table: Table, wanted: Mapping[str, Wanted], data: DataSpec, mapping: Mapping[str, str]
) -> dict[str, Column]:
    """`mapping` names the only column that will do; those of `data` are tried before the signals' own names."""
    found = {}
    for name, want in wanted.items():
        stated = mapping.get(name, data.columns.get(name))
        if stated == "":
            continue
        # A true value is no reading, so only an input may come from the plant's column.
        ours = [prefix + name for prefix in _OUR_OWN[: 1 + want.is_input]]
        column = table.find(stated) if stated and name in mapping else table.find(stated or name, name, *ours)
        if column is not None and column.title != name and column.title in wanted and not stated:
            column = None  # "t" is not "T" where the model has both
        if column is not None and column is not table.time_column:
            found[name] = column
    return found


def refuse_lack(table: Table, name: str, stated: str | None, *, is_mapped: bool) -> InputError:
    hint = did_you_mean(stated or name, [each.name for each in table.columns])
    if is_mapped:
        return InputError(f'{table.path}: there is no column "{stated}".{hint}')
    return InputError(
        f'{table.path}: there is no column for "{name}".{hint} Name its column, as in --map "{name}=COLUMN", '
        f'or write --map "{name}=" if the log has none.'
    )


def read_record(
    table: Table,
    columns: Mapping[str, Column],
    wanted: Mapping[str, Wanted],
    data: DataSpec,
    lacking: Collection[str],
    variables: Collection[str],
) -> Record:
    """lacking: the signals that no file has a column for. variables: the names of the model's."""
    series, used = {}, np.zeros(len(table.lines), dtype=bool)
    for name, column in columns.items():
        want = wanted[name]
        values = _values(table, column, name, want.variable, data.units.get(name, ""))
        given = table.timed(~np.isnan(values))
        if not given.any():
            if want.is_input:
                raise InputError(f'{table.path}: column "{column.name}" has no numbers.')
            table.note(f'column "{column.name}" has no numbers, so {name} is not measured.')
            continue
        taken = table.find(f"{column.title}.taken") if column.title.startswith("sensor.") else None
        outages = table.times[table.outages(column)] if want.is_input else np.empty(0)
        times = (table.numbers(taken, "s") if taken else table.times)[given]
        series[name] = Series(times, values[given], outages[~np.isnan(outages)])
        if want.is_reading and not taken:
            _note_repeats(table, name, series[name])
        used |= given
    if not series:
        raise InputError(f"{table.path}: it has no reading of any sensor, so there is nothing to estimate from.")
    _note_order(table, used)
    for text in unread_columns(table, columns, lacking, variables):
        table.note(text)
    titles = {name: columns[name].title for name in series}
    return Record(table.path, table.clock, np.unique(table.times[used]), series, titles)


def _values(table: Table, column: Column, name: str, variable: Variable, assumed: str) -> np.ndarray:
    assumed = variable.unit if column.title.startswith(_OUR_OWN) else assumed
    values = table.numbers(column, variable.unit, assumed=assumed, difference=variable.relative)
    given = np.flatnonzero(~np.isnan(values))
    if not given.size:
        return values
    unit = table.unit_of(column) or assumed
    way_out = f'Add its unit to the header, as in "{column.name} (UNIT)", or to units under [data].'
    if not unit and fits_display_unit(variable, values[given[0]]):
        problem = f"is ambiguous: it may be in {variable.display_unit} or in {variable.unit}. {way_out}"
        raise table.refuse(column, given[0], problem)
    # Noise takes the readings of a signal at its limit a little beyond it.
    slack = 0.05 * min(variable.scale, variable.max - variable.min)
    outside = np.flatnonzero((values < variable.min - slack) | (values > variable.max + slack))
    limits = f"the range of {name}, {variable.min:g} to {variable.max:g} {variable.unit}".rstrip()
    if outside.size > given.size / 2:
        read_as = f" if it is in {unit or variable.unit}" if unit or variable.unit else ""
        raise table.refuse(column, outside[0], f"is outside {limits}{read_as}, as is most of the column. {way_out}")
    if outside.size:
        table.note(
            f'column "{column.name}" is outside {limits}, in {outside.size} of its rows, first in '
            f"{table.line(outside[0])}. If such a value stands for none, list it as missing under [data]."
        )
    return values


def fits_display_unit(variable: Variable, first: float) -> bool:
    """Whether a first value is near the model's start only if it is in the unit that people use for it."""
    with contextlib.suppress(InputError):
        if variable.display_unit and variable.unit:
            miss = abs(
                conversion(variable.display_unit, variable.unit)(first, difference=variable.relative) - variable.start
            )
            return bool(miss < 0.5 * abs(variable.start) and 4 * miss < abs(first - variable.start))
    return False


def _note_order(table: Table, used: np.ndarray) -> None:
    rows = np.flatnonzero(used)
    rows = rows[np.argsort(table.tags[rows], kind="stable")]
    steps = np.where(np.diff(table.tags[rows]) == 0, np.diff(table.times[rows]), 0)
    if (back := np.flatnonzero(steps * (1 if steps.sum() >= 0 else -1) < 0)).size:
        table.note(f"its rows were sorted, since {table.line(rows[back[0] + 1])} is out of order.{_of_clocks(table)}")


def _note_repeats(table: Table, name: str, series: Series) -> None:
    order = np.argsort(series.times, kind="stable")
    times = series.times[order]
    if (twice := np.unique(times[1:][(np.diff(times) == 0) & (np.diff(series.values[order]) != 0)])).size:
        table.note(
            f"{twice.size} times occur twice or more with different readings of {name}, first t = {twice[0]:g} s. "
            f"Those are averaged.{_of_clocks(table)}"
        )


def _of_clocks(table: Table) -> str:
    is_local = table.clock.epoch is not None and not table.clock.is_utc
    return " If the clocks went back there, give time_zone under [data]." if is_local else ""


def check_names(names: Sequence[str], wanted: Mapping[str, Wanted]) -> None:
    for name in names:
        if name != TIME and name not in wanted:
            raise InputError(f'"{name}" is not a sensor or a known input.{did_you_mean(name, [*wanted, TIME])}')
