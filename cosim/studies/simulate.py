"""Run a plant alone."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.compilers.source.files import Source
from cosim.errors import Interrupted, PlantError
from cosim.files import PathText, require_writable, writing
from cosim.fmi import Description, PlantStopped, Setup
from cosim.master.clock import Clock
from cosim.master.signals import Steps, held
from cosim.master.systems import plant_of
from cosim.places import at, within
from cosim.progress import blocks
from cosim.scenario.amounts import duration, setting
from cosim.scenario.names import expand_list, respelled
from cosim.scenario.signals import check_range
from cosim.scenario.sources import Sources
from cosim.studies.model_or_fmu import model_spec
from cosim.tables import Table, read_table, source_of, write_table
from cosim.tables.respelled import with_former_names
from cosim.units import Amount
from pyest.errors import InputError, did_you_mean

DEFAULT_STOP = 1.0  # as in Modelica
DEFAULT_STEPS = 500
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".mat", ".mo", ".fmu", ".ssp", ".toml")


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
    """`time`, each output and each recorded variable of a Modelica model, an FMU or an SSP system; in `out` as CSV.

    stop, step: by default those of the model's `experiment` annotation, which also gives the start time.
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
    table = None if given is None else read_table(given, wanted=description.variables, note=sources.note)
    plant = plant_of(
        description,
        interface=interface,
        isolate=not (in_process or sources.is_trusted(description)),
        timeout=duration("timeout", timeout),
        warn=sources.note,
    )
    times = _times(description, plant.resolution, stop, step, table, sources)
    values = {}
    for name, amount in (set or {}).items():
        with at("set", name):
            own = respelled(name, description.variables)
            values[own] = setting(description.require(own), amount)
    signals = {} if table is None else _driven(table, description, times, sources)
    driven = {name: signal.at(times) for name, signal in signals.items()}
    for name in driven.keys() & values.keys():
        raise InputError(f'"{name}" is both set and a column of {given}. Give it once.')
    with at("record"):
        names = list(dict.fromkeys([*description.outputs, *expand_list(record, description.variables)]))
        names = [name for name in names or description.states if description.require(name).causality != "independent"]

    setup = Setup(
        list(driven),
        names,
        values=values | {name: float(signal[0]) for name, signal in driven.items()},
        start=float(times[0]),
        stop=float(times[-1]),
    )
    by_row = np.array([*driven.values()]).reshape(len(driven), len(times)).T
    failure: PlantError | Interrupted | None
    rows, done, failure = np.empty((len(times), len(names))), 0, None
    try:
        with plant.following(signals, times, sources.note).open(setup) as running:
            for block in blocks(len(times), f"Simulating {description.name}"):
                running.run(times[block.start : block.stop + 1], by_row[block], rows[block], inputs_first=True)
                done = block.stop
    except PlantStopped as stopped:
        done += stopped.rows_done
        sources.note(str(stopped))
    except PlantError as error:
        done, failure = done + error.rows_done, error
    except KeyboardInterrupt:
        if not done:
            raise
        failure = Interrupted(None)
    result = pd.DataFrame(np.column_stack([times, rows])[:done], columns=["time", *names], copy=False)
    for name in driven.keys() & {*names}:
        result[name] = driven[name][:done]
    result = with_former_names(result, description.variables)
    if out is not None:
        _write(result, Path(out), failure)
    if failure is not None:
        failure.result = result
        raise failure
    return result


def default_timing(description: Description) -> tuple[float, float]:
    """The length of the default experiment, and a step for it."""
    length = DEFAULT_STOP if description.stop_time is None else description.stop_time - description.start_time
    return length, _default_step(description, length, description.fixed_step or 0.0)


def _default_step(description: Description, length: float, resolution: float) -> float:
    size = description.step_size or length / DEFAULT_STEPS
    return math.ceil(size / resolution - 1e-6) * resolution if 0 < resolution < math.inf else size


def _times(
    description: Description,
    resolution: float,
    stop: Amount | None,
    step: Amount | None,
    table: Table | None,
    sources: Sources,
) -> np.ndarray:
    """Whole steps from the start time, and a shorter last one if that is needed to end at `stop`."""
    start = description.start_time
    last_row = start if table is None else float(np.nanmax(table.numbers(table.time_column, "s"), initial=start))
    if stop is None:
        end = last_row if last_row > start else start + default_timing(description)[0]
    elif (end := duration("stop", stop)) <= start:
        raise InputError(f"stop: {end:g} s is not after the start time of {description.name}, {start:g} s.")
    size = _default_step(description, end - start, resolution) if step is None else duration("step", step)
    times = Clock(end - start, size).times()
    if start:
        times = (start + times).round(12 - math.ceil(math.log10(max(abs(start), abs(end)))))
    if (rest := end - times[-1]) < 1e-6 * min(size, end - start):
        return times
    if (
        resolution
        and len(times) > 1
        and (resolution > rest * (1 + 1e-6) or abs(math.remainder(rest / resolution, 1)) > 1e-6)
    ):
        sources.note(f"{description.name} takes fixed steps, so the run ends at {times[-1]:g} s, not at {end:g} s.")
        return times
    return np.append(times, end)


def _driven(table: Table, description: Description, times: np.ndarray, sources: Sources) -> dict[str, Steps]:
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
        at_times, values = table.series(table.require(column.name), variable.unit, difference=variable.relative)
        signals[variable.name] = held(Steps(at_times, values, before=values[0]), times)
        with within(str(table.path)):
            check_range(variable.name, variable, times, signals[variable.name])
    if not signals:
        raise InputError(f"{table.path}: no column is an input.{did_you_mean('', description.inputs)}")
    return signals


def _write(result: pd.DataFrame, path: Path, failure: PlantError | Interrupted | None) -> None:
    marker = path.with_name(f"{path.name}.partial")
    with writing(path) as scratch:
        write_table(result, scratch)
        if failure is not None:
            marker.write_text(f"{path.name} is partial. {failure}\n", encoding="utf-8")
    if failure is None:
        marker.unlink(missing_ok=True)
