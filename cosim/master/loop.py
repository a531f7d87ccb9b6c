"""The co-simulation. With no feedback the plant can run ahead, and each estimator then takes the whole log at once."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from cosim.errors import Interrupted, PlantError
from cosim.fmi import Setup
from cosim.fmi.setup import Value
from cosim.master.clock import Clock
from cosim.master.control import Control
from cosim.master.estimation import BASELINE, Wired
from cosim.master.health import faults_in_run, watching
from cosim.master.plants import TruePlant
from cosim.master.sensors import Sensor
from cosim.master.streams import stream
from cosim.progress import blocks
from pyest.errors import InputError
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.noise import Noise
from pyest.noise.correlation import draw, mixed_from

_MOST_NUMBERS = 1_000_000_000


@dataclass(frozen=True)
class Experiment:
    """Everything that one run needs. `inputs` holds each driven input at every sample; estimators get only `told`."""

    clock: Clock
    seed: int
    plant: TruePlant
    values: Mapping[str, Value]
    inputs: Mapping[str, np.ndarray]
    told: Mapping[str, np.ndarray]
    process_noise: Mapping[str, Noise]
    saturate: Mapping[str, tuple[float, float]]
    sensors: Sequence[Sensor]
    estimators: Mapping[str, Wired]
    record: Sequence[str]
    control: Control | None = None
    started: Mapping[str, float] = field(default_factory=dict)  # inputs before t = 0, where they are not those at 0
    keeps_predictions: bool = False

    def period_of(self, name: str) -> float:
        """Modulo which an estimate is scored, or 0. A state does not wrap with its sensor: lost turns count."""
        return 0 if name in self.plant.states else period_of(name, self.estimators.values())

    @property
    def read(self) -> list[str]:
        """What is recorded by asking the plant."""
        return [name for name in self.record if name not in self.inputs]


@dataclass
class Recording:
    """The columns of signals.csv. If the plant failed, `table` ends there.

    `after_move` has limited variables just after a controller's move, or NaN if the plant cannot show that.
    `predictions` has, if they are kept, each estimator's predicted readings and their deviations, by sample and sensor.
    """

    columns: list[str]
    table: np.ndarray
    step_seconds: dict[str, float] = field(default_factory=dict)
    failure: PlantError | Interrupted | None = None
    after_move: dict[str, np.ndarray] = field(default_factory=dict)
    predictions: dict[str, np.ndarray] = field(default_factory=dict)
    faults: list[dict[str, Any]] = field(default_factory=list)  # of the sensors: the rows of health.csv

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[:, self.columns.index(column)]

    def results_of(self, label: str, wired: Wired) -> np.ndarray:
        """An estimator's columns: each result's value and deviation, side by side."""
        first = self.columns.index(f"{label}.{next(iter(wired.record))}")
        return self.table[:, first : first + 2 * len(wired.record)]

    def cut(self, rows: int) -> None:
        self.table = self.table[:rows]
        self.after_move = {name: values[:rows] for name, values in self.after_move.items()}
        self.predictions = {label: values[:, :rows] for label, values in self.predictions.items()}

    def drop(self, label: str, names: Collection[str]) -> None:
        """Take out an estimator's columns for these results."""
        dropped = {f"{label}.{name}{part}" for name in names for part in ("", ".std")}
        kept = [i for i, column in enumerate(self.columns) if column not in dropped]
        if dropped:
            self.columns, self.table = [self.columns[i] for i in kept], self.table[:, kept]


def rows_filled(table: np.ndarray) -> int:
    """Of a table that began as NaN."""
    return int(np.flatnonzero(~np.isnan(table).all(axis=1)).max(initial=-1)) + 1


def period_of(sensor: str, estimators: Iterable[Wired]) -> float:
    """In the scenario's unit, if any of them takes this sensor to wrap, and else 0."""
    ports = [(wired.driver.noise.periods, wired.sensors[sensor]) for wired in estimators if sensor in wired.sensors]
    return max((periods.get(port.name, 0) / abs(port.conversion.factor) for periods, port in ports), default=0)


def co_simulate(experiment: Experiment, log: Path | None = None) -> Recording:
    """`Interrupted` holds the recording so far, which is whole for each estimator that has `step_seconds`."""
    recording = allocate(experiment)
    try:
        _run_plant(experiment, recording, log)
    except KeyboardInterrupt:
        recording.cut(rows_filled(recording.table[:, 1 : 1 + len(experiment.read)]))
        run_estimators(replace(experiment, estimators={}), recording)
        raise Interrupted(recording) from None
    run_estimators(experiment, recording)
    return recording


def run_estimators(experiment: Experiment, recording: Recording) -> None:
    """Record the sensors' readings of the plant's run, and hand them to each estimator that has not run yet."""
    clock = experiment.clock
    times = recording["time"]
    readings = {s.name: s.read(recording[f"plant.{s.name}"], clock, experiment.seed) for s in experiment.sensors}
    told = dict(experiment.told)
    for name, sensor in readings.items():
        recording[f"sensor.{name}"][:], taken = sensor.by_arrival(len(times))
        if f"sensor.{name}.taken" in recording.columns:
            recording[f"sensor.{name}.taken"][:] = np.append(times, np.nan)[taken]
        if name in experiment.inputs or name in experiment.plant.inputs:
            told[name] = sensor.latest(len(times))

    # The baseline goes first, so that even an interrupted run has it.
    for label, wired in sorted(experiment.estimators.items(), key=lambda each: each[0] != BASELINE):
        if label not in recording.step_seconds:
            out, began = (recording.results_of(label, wired), recording.predictions.get(label)), perf_counter()
            try:
                recording.step_seconds[label] = wired.run(label, times, readings, told, experiment.started, *out)
            except KeyboardInterrupt:
                # Its first rows are kept, unless that would cost the whole run of another.
                if label != BASELINE and recording.step_seconds.keys() <= {BASELINE} and (done := rows_filled(out[0])):
                    recording.step_seconds[label] = (perf_counter() - began) / done
                    recording.cut(done)
                _drop_unoffered(recording, label, wired)
                raise Interrupted(recording) from None
        _drop_unoffered(recording, label, wired)
    for label in watching(experiment.estimators):
        wired, predictions = experiment.estimators[label], recording.predictions[label][:, : len(times)]
        signals = told | {name: recording[f"{label}.{name}"] for name in wired.record}
        recording.faults += faults_in_run(label, wired, times, readings, predictions, signals)


def _drop_unoffered(recording: Recording, label: str, wired: Wired) -> None:
    if isinstance(wired.estimator, ObjectDriver):
        recording.drop(label, wired.record.keys() - wired.estimator.offered)


def allocate(experiment: Experiment) -> Recording:
    """With the times and the driven inputs filled in."""
    columns = ["time", *(f"plant.{name}" for name in (*experiment.read, *experiment.inputs))]
    for sensor in experiment.sensors:
        columns += [f"sensor.{sensor.name}{part}" for part in (("", ".taken") if sensor.delay[1] else ("",))]
    for label, wired in experiment.estimators.items():
        columns += [f"{label}.{name}{part}" for name in wired.record for part in ("", ".std")]
    count = experiment.clock.count
    if count * len(columns) > _MOST_NUMBERS:
        raise InputError(f"{count:,} samples of {len(columns)} signals would not fit in memory. Shorten the run.")
    recording = Recording(columns, np.full((count, len(columns)), np.nan, order="F"))
    recording["time"][:] = experiment.clock.times()
    for label in experiment.estimators if experiment.keeps_predictions else watching(experiment.estimators):
        recording.predictions[label] = np.full((2, count, len(experiment.estimators[label].sensors)), np.nan)
    for name, values in experiment.inputs.items():
        recording[f"plant.{name}"][:] = values
    return recording


def plant_setup(experiment: Experiment, log: Path | None) -> Setup:
    first = {name: float(values[0]) for name, values in experiment.inputs.items()}
    return Setup(
        list(experiment.inputs),
        experiment.read,
        values={**experiment.values, **first, **experiment.started},
        disturbed=list(experiment.process_noise),
        saturate=experiment.saturate,
        stop=float(experiment.clock.times()[-1]),
        log=log,
    )


def process_kicks(experiment: Experiment) -> np.ndarray | None:
    """The plant's process noise, a row for each sample."""
    return draw_process_noise(experiment.process_noise, experiment.seed, experiment.clock.times())


def draw_process_noise(noises: Mapping[str, Noise], seed: int, times: np.ndarray, *lap: str) -> np.ndarray | None:
    mixes = mixed_from(noises, "process_noise")
    draws = [
        draw(noise, n, mixes.get(n), lambda n: stream(seed, "process", n, *lap), times) for n, noise in noises.items()
    ]
    return np.column_stack(draws) if draws else None


def _run_plant(experiment: Experiment, recording: Recording, log: Path | None) -> None:
    times, read, kicks = recording["time"], experiment.read, process_kicks(experiment)
    inputs = recording.table[:, 1 + len(read) : 1 + len(read) + len(experiment.inputs)]
    done, block = 0, np.empty((0, len(read)))
    try:
        with experiment.plant.open(plant_setup(experiment, log)) as plant:
            for rows in blocks(len(times), f"Simulating {experiment.plant.name}"):
                block = np.zeros((rows.stop - rows.start, len(read)))
                held = np.ascontiguousarray(inputs[rows])
                plant.run(times[rows.start : rows.stop + 1], held, block, None if kicks is None else kicks[rows])
                recording.table[rows, 1 : 1 + len(read)] = block
                done = rows.stop
    except PlantError as failure:
        recording.failure = failure
        recording.table = recording.table[: done + failure.rows_done]
        recording.table[done:, 1 : 1 + len(read)] = block[: len(recording.table) - done]
