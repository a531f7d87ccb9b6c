"""A log's columns as a scenario's inputs and sensors, in their units and in the order of time."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.scenario.schema.logs import DataSpec
from cosim.tables import Column, Dialect, Source, Table, read_table
from cosim.units import conversion
from pyest.errors import InputError, did_you_mean
from pyest.models import Variable

TIME = "time"

_OUR_OWN = ("sensor.", "plant.")  # the columns of a signals.csv, which are in the model's units
_SINCE_1970 = 1e8


@dataclass(frozen=True)
class Wanted:
    """A signal to look for. An input holds from row to row. It is a reading too where an estimator has it unknown."""

    variable: Variable
    is_input: bool
    is_reading: bool
    is_required: bool


@dataclass(frozen=True)
class Log:
    """A row for each distinct time. Inputs have a value in every row; a missing reading is NaN."""

    path: Source
    times: np.ndarray
    origin: str
    inputs: dict[str, np.ndarray]
    readings: dict[str, np.ndarray]
    titles: dict[str, str]  # the column that each signal came from


def read_log(
    path: Source, wanted: Mapping[str, Wanted], data: DataSpec, mapping: Mapping[str, str], note: Callable[[str], None]
) -> Log:
    """`mapping` names columns that must be there; those of `data` are tried before the signals' own names."""
    keys = data.model_dump(exclude={"columns", "units"})
    table = read_table(path, Dialect(mapping.get(TIME) or data.columns.get(TIME), data.units.get(TIME, ""), **keys))
    columns = _columns(table, wanted, data, mapping)
    late: list[np.ndarray] = []
    series, used = {}, np.zeros(len(table.lines), dtype=bool)
    for name, column in columns.items():
        values = _values(table, column, name, wanted[name].variable, data.units.get(name, ""), note)
        given = ~np.isnan(values)
        if not given.any():
            if wanted[name].is_input:
                raise InputError(f'{path}: column "{column.name}" has no numbers.')
            note(f'{path.name}: column "{column.name}" has no numbers, so {name} is not measured.')
            continue
        table.require_times(given)
        taken = table.find(f"{column.title}.taken") if column.title.startswith("sensor.") else None
        series[name] = (table.numbers(taken, "s") if taken else table.times)[given], values[given]
        late += [series[name][0]] if taken else []
        used |= given
    if not any(wanted[name].is_reading for name in series):
        raise InputError(f"{path}: it has no reading of any sensor, so there is nothing to estimate from.")

    times = np.unique(np.concatenate([table.times[used], *late]))
    if len(times) < 2:
        raise InputError(f"{path}: a log needs rows at two times at least.")
    _note_order(table, used, note)
    inputs = {name: _held(times, *each) for name, each in series.items() if wanted[name].is_input}
    readings = {name: _averaged(times, *each) for name, each in series.items() if wanted[name].is_reading}
    origin = table.origin
    if times[0] > _SINCE_1970:
        times, origin = (times - times[0]).round(6), f"{times[0]:.15g} s"
    return Log(path, times, origin, inputs, readings, {name: columns[name].title for name in series})


def _columns(
    table: Table, wanted: Mapping[str, Wanted], data: DataSpec, mapping: Mapping[str, str]
) -> dict[str, Column]:
    found = {}
    for name, want in wanted.items():
        stated = mapping.get(name, data.columns.get(name))
        if stated == "":
            continue
        # A true value is no reading, so only an input may come from the plant's column.
        ours = [prefix + name for prefix in _OUR_OWN[: 1 + want.is_input]]
        column = table.require(stated) if stated and name in mapping else table.find(stated or name, name, *ours)
        if column is not None and column.title != name and column.title in wanted and not stated:
            column = None  # "t" is not "T" where the model has both
        if column is not None and column is not table.time_column:
            found[name] = column
        elif want.is_required:
            hint = did_you_mean(stated or name, [each.name for each in table.columns])
            raise InputError(
                f'{table.path}: there is no column for "{name}".{hint} Name its column, as in --map "{name}=COLUMN", '
                f'or write --map "{name}=" if the log has none.'
            )
    return found


def _values(
    table: Table, column: Column, name: str, variable: Variable, assumed: str, note: Callable[[str], None]
) -> np.ndarray:
    assumed = variable.unit if column.title.startswith(_OUR_OWN) else assumed
    values = table.numbers(column, variable.unit, assumed=assumed)
    given = np.flatnonzero(~np.isnan(values))
    if not given.size:
        return values
    unit = table.unit_of(column) or assumed
    way_out = f'Add its unit to the header, as in "{column.name} (UNIT)", or to units under [data].'
    if not unit and _fits_display_unit(variable, values[given[0]]):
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
        note(
            f'{table.path.name}: column "{column.name}" is outside {limits}, in {outside.size} of its rows, first in '
            f"{table.line(outside[0])}. If such a value stands for none, list it as missing under [data]."
        )
    return values


def _fits_display_unit(variable: Variable, first: float) -> bool:
    """Whether a first value is near the model's start only if it is in the unit that people use for it."""
    with contextlib.suppress(InputError):
        if variable.display_unit and variable.unit:
            miss = abs(conversion(variable.display_unit, variable.unit)(first) - variable.start)
            return bool(miss < 0.5 * abs(variable.start) and 4 * miss < abs(first - variable.start))
    return False


def _note_order(table: Table, used: np.ndarray, note: Callable[[str], None]) -> None:
    times, rows = table.times[used], np.flatnonzero(used)
    steps = np.diff(times) * (1 if times[0] <= times[-1] else -1)
    if (back := np.flatnonzero(steps < 0)).size:
        advice = " If the clocks went back there, give time_zone under [data]." if table.origin else ""
        note(f"{table.path.name}: its rows were sorted, since {table.line(rows[back[0] + 1])} is out of order.{advice}")


def _held(times: np.ndarray, own: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The last value given by each time, or else the first. Of several at one time, the last written counts."""
    step = 1 if own[0] <= own[-1] else -1
    own, values = own[::step], values[::step]
    order = np.argsort(own, kind="stable")
    return values[order][np.maximum(np.searchsorted(own[order], times, side="right") - 1, 0)]


def _averaged(times: np.ndarray, own: np.ndarray, values: np.ndarray) -> np.ndarray:
    rows = np.searchsorted(times, own)
    with np.errstate(invalid="ignore"):
        return np.bincount(rows, values, len(times)) / np.bincount(rows, minlength=len(times))


def check_names(names: Sequence[str], wanted: Mapping[str, Wanted]) -> None:
    for name in names:
        if name != TIME and name not in wanted:
            raise InputError(f'"{name}" is not a sensor or a known input.{did_you_mean(name, [*wanted, TIME])}')
