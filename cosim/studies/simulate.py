"""Run a plant alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.compilers.source.files import Source
from cosim.errors import PlantError
from cosim.files import PathText, require_writable, writing
from cosim.fmi import Description, PlantStopped, Setup, open_plant
from cosim.master.clock import Clock
from cosim.master.signals import Steps
from cosim.places import at, within
from cosim.progress import blocks
from cosim.scenario.amounts import duration, setting
from cosim.scenario.names import expand_list
from cosim.scenario.signals import check_range
from cosim.scenario.sources import Sources
from cosim.studies.model_or_fmu import model_spec
from cosim.tables import Table, read_table, source_of, write_table
from cosim.units import Amount
from pyest.errors import InputError, did_you_mean

DEFAULT_STOP = 1.0  # as in Modelica
DEFAULT_STEPS = 500
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".mat", ".mo", ".fmu", ".toml")


def simulate(
    model_or_fmu: PathText,
    *,
    source: Source = None,
    stop: Amount | None = None,
    step: Amount | None = None,
    set: Mapping[str, Amount | bool] | None = None,
    inputs: PathText | pd.DataFrame | None = None,
    record: str | Sequence[str] = (),
    compiler: str = "auto",
    interface: str = "auto",
    in_process: bool = False,
    timeout: Amount = 60.0,
    out: PathText | None = None,
) -> pd.DataFrame:
    """`time`, each output and each recorded variable of a Modelica model or an FMU; also as a CSV file, given `out`.

    stop, step: by default those of the model's `experiment` annotation.
    set: parameters, constant inputs and start values.
    inputs: a file or a DataFrame with `time` and a column for each input that varies. A value holds until the next row.

    If the plant fails, `PlantError` is raised, and its `result` holds the rows so far. They are written too, with a
    file named `out` + ".partial" beside them.
    """
    given = None if inputs is None else source_of(inputs, "inputs")
    if out is not None and Path(out).suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{out}: the table is written as CSV, so it would not open under that name. End it in .csv.")
    if out is not None and isinstance(given, Path) and Path(out).resolve() == given.resolve():
        raise InputError(f"{out}: writing there would replace the inputs. Name another file.")
    if out is not None:
        require_writable(Path(out))
    record = [record] if isinstance(record, str) else record
    sources = Sources(Path(), compiler)
    description = sources.fmu(model_spec(model_or_fmu, source))
    table = None if given is None else read_table(given)
    times = _times(description, stop, step, table)
    values = {}
    for name, amount in (set or {}).items():
        with at("set", name):
            values[name] = setting(description.require(name), amount)
    driven = {} if table is None else _driven(table, description, times, sources)
    for name in driven.keys() & values.keys():
        raise InputError(f'"{name}" is both set and a column of {given}. Give it once.')
    with at("record"):
        names = list(dict.fromkeys([*description.outputs, *expand_list(record, description.variables)]))
        names = [name for name in names or description.states if description.require(name).causality != "independent"]

    setup = Setup(
        list(driven),
        names,
        values=values | {name: float(signal[0]) for name, signal in driven.items()},
        stop=float(times[-1]),
        interface=interface,
        isolate=not (in_process or sources.is_trusted(description)),
        timeout=duration("timeout", timeout),
    )
    held = np.array([*driven.values()]).reshape(len(driven), len(times)).T
    rows, done, failure = np.empty((len(times), len(names))), 0, None
    try:
        with open_plant(description, setup) as plant:
            for warning in plant.warnings:
                sources.note(warning)
            for block in blocks(len(times), f"Simulating {description.name}"):
                plant.run(times[block.start : block.stop + 1], held[block], rows[block], inputs_first=True)
                done = block.stop
    except PlantStopped as stopped:
        done += stopped.rows_done
        sources.note(str(stopped))
    except PlantError as error:
        done, failure = done + error.rows_done, error
    result = pd.DataFrame(np.column_stack([times, rows])[:done], columns=["time", *names], copy=False)
    for name in driven.keys() & {*names}:
        result[name] = driven[name][:done]
    if out is not None:
        _write(result, Path(out), failure)
    if failure is not None:
        failure.result = result
        raise failure
    return result


def default_timing(description: Description) -> tuple[float, float]:
    stop = description.stop_time or DEFAULT_STOP
    return stop, description.step_size or stop / DEFAULT_STEPS


def _times(description: Description, stop: Amount | None, step: Amount | None, table: Table | None) -> np.ndarray:
    """Whole steps, and a shorter last one if that is needed to end at `stop`."""
    if stop is None and table is not None:
        stop = float(np.nanmax(table.numbers(table.time_column, "s"), initial=0)) or None
    end = default_timing(description)[0] if stop is None else duration("stop", stop)
    size = (description.step_size or end / DEFAULT_STEPS) if step is None else duration("step", step)
    times = Clock(end, size).times()
    return times if end - times[-1] < 1e-6 * min(size, end) else np.append(times, end)


def _driven(table: Table, description: Description, times: np.ndarray, sources: Sources) -> dict[str, np.ndarray]:
    drivable = [name for name, variable in description.variables.items() if variable.drivable]
    exact = {column.name for column in table.columns}
    signals = {}
    for column in table.columns:
        if column is table.time_column:
            continue
        matches = [column.name] if column.name in description.variables else []
        matches = matches or [name for name in drivable if name not in exact and table.find(name) is column]
        if len(matches) != 1:
            cause = f'{description.name} has no input "{column.name}"'
            raise InputError(f"{table.path}: {cause}.{did_you_mean(column.name, matches or description.inputs)}")
        variable = description.variables[matches[0]]
        if not variable.drivable:
            sources.note(f'{table.path}: "{variable.name}" is not an input, so its column is ignored.')
            continue
        at_times, values = table.series(table.require(column.name), variable.unit)
        signals[variable.name] = Steps(at_times, values, before=values[0]).at(times)
        with within(str(table.path)):
            check_range(variable.name, variable, times, signals[variable.name])
    if not signals:
        raise InputError(f"{table.path}: no column is an input.{did_you_mean('', description.inputs)}")
    return signals


def _write(result: pd.DataFrame, path: Path, failure: PlantError | None) -> None:
    marker = path.with_name(f"{path.name}.partial")
    with writing(path) as scratch:
        write_table(result, scratch)
        if failure is not None:
            marker.write_text(f"{path.name} is partial. {failure}\n", encoding="utf-8")
    if failure is None:
        marker.unlink(missing_ok=True)
