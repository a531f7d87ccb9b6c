"""The co-simulation with feedback, a sample at a time. Its noise is that of the open loop, draw for draw."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.errors import Interrupted, PlantError
from cosim.master.control import Control, Loop
from cosim.master.estimation import BASELINE, Stepwise
from cosim.master.loop import Experiment, Recording, allocate, co_simulate, plant_setup, process_kicks, run_estimators
from cosim.master.plants import RunningPlant
from cosim.master.sensors import Sensor
from cosim.progress import blocks, busy
from pyest.estimators.core.protocol import Reading


def close_loop(experiment: Experiment, control: Control, name: str, log: Path | None = None) -> Recording:
    """Run the loop of this name, whose estimators `experiment` must have. What the FMU prints goes to `log`."""
    loop, recording = control.loops[name], allocate(experiment)
    with busy(f"Preparing {name}"):
        samples = _Samples(experiment, control, loop, recording)
    try:
        with experiment.plant.open(plant_setup(experiment, log)) as plant:
            for rows in blocks(experiment.clock.count, f"Running {name}"):
                for k in range(rows.start, rows.stop):
                    samples.take(k, plant)
    except PlantError as failure:
        recording.failure, recording.table = failure, recording.table[: samples.done]
    except KeyboardInterrupt:
        recording.failure = Interrupted(recording)
        recording.cut(samples.done)
        # Those that only look on have not begun, and may be slow.
        experiment = replace(experiment, estimators={k: v for k, v in loop.estimators.items() if k == BASELINE})
    recording.after_move = {name: values[: samples.done] for name, values in samples.after_move.items()}
    recording.step_seconds[loop.estimator] = samples.estimator.seconds / max(samples.done, 1)
    told = {**experiment.told, **{name: asked for name, asked in samples.asked.items() if name in experiment.told}}
    run_estimators(replace(experiment, told=told, started=samples.started), recording)
    if isinstance(recording.failure, Interrupted):
        raise recording.failure
    return recording


def hold(experiment: Experiment, control: Control, inputs: Mapping[str, float]) -> Recording:
    """The plant alone, with these moved inputs held. It starts as it does under a controller."""
    held = {
        name: _delivered(experiment, name, np.full(experiment.clock.count, value) * control.gains.get(name, 1.0))
        for name, value in inputs.items()
    }
    started = {name: float(experiment.inputs[name][0]) for name in inputs}
    alone = replace(experiment, inputs={**experiment.inputs, **held}, started=started, sensors=[], estimators={})
    return co_simulate(alone)


def _may_jump(experiment: Experiment, control: Control) -> list[str]:
    """The limited variables that a move may change at once."""
    return [name for name in control.goal.limits if name in experiment.read and name not in experiment.plant.states]


def _delivered(experiment: Experiment, name: str, value: np.ndarray) -> np.ndarray:
    """An actuator's error cannot take an input beyond the plant's range for it."""
    variable = experiment.plant.variables[name]
    return np.minimum(np.maximum(value, variable.min), variable.max)


class _Samples:
    """Takes a loop's samples one by one: read, correct, act, predict, step.

    `asked` is what the controller set, which is all that estimators are told of a moved input without a sensor.
    """

    def __init__(self, experiment: Experiment, control: Control, loop: Loop, recording: Recording) -> None:
        clock, moved = experiment.clock, list(loop.controller.goal.move)
        self._experiment, self._controller, self._gains = experiment, loop.controller, control.gains
        self._times, self._kicks = clock.times().tolist(), process_kicks(experiment)
        self._truth = {name: recording[f"plant.{name}"] for name in (*experiment.read, *experiment.inputs)}
        self._read = recording.table[:, 1 : 1 + len(experiment.read)]
        self._applied = recording.table[:, 1 + len(experiment.read) : 1 + len(self._truth)]
        wired = loop.estimators[loop.estimator]
        self.estimator = Stepwise(
            wired, recording.results_of(loop.estimator, wired), recording.predictions.get(loop.estimator)
        )
        self.asked = {name: np.full(clock.count, np.nan) for name in moved}
        self.after_move = {name: np.full(clock.count, np.nan) for name in _may_jump(experiment, control)}
        self._limited = [experiment.read.index(name) for name in self.after_move]
        self.done = 0
        self._last = {name: control.first[name] for name in moved}
        self._scheduled = {name: values for name, values in experiment.told.items() if name not in moved}
        self._newest: dict[str, Reading] = {}  # of each sensor
        self._metered = {*experiment.inputs, *experiment.plant.inputs}

        # A sensor on a moved input reads u(k), and so only after the controller has acted.
        self._arrivals: dict[tuple[int, bool], list[tuple[Sensor, int, int, float]]] = defaultdict(list)
        for sensor in experiment.sensors:
            drawn = sensor.draw(clock, experiment.seed)
            for taken, arrival, shown, error in zip(
                *(a.tolist() for a in (drawn.taken, drawn.arrival, drawn.shown, drawn.values)), strict=True
            ):
                self._arrivals[arrival, sensor.name in moved].append((sensor, taken, shown, error))
        self._unmetered = [name for name in moved if name in experiment.told]
        # The moved inputs as estimators know them before the first move.
        self.started = {name: control.first[name] for name in self._unmetered}
        for sensor, *_, error in self._arrivals.get((0, True), ()):
            self.started[sensor.name] = float(sensor.show(self._truth[sensor.name][0], error))
        loop.controller.prepare(clock.count)

    def take(self, k: int, plant: RunningPlant) -> None:
        now = self._times[k]
        self._read[k] = plant.read()
        arrived = self._arrive(k, moved=False)
        if not k:
            self.estimator.hold(self._latest() | self.started)
        estimate = self.estimator.correct(k, now, arrived)
        if self._controller.reads_sensors:
            estimate = {name: reading.value for name, reading in self._newest.items()}
        told = {name: float(values[k]) for name, values in self._scheduled.items()}
        moves = self._controller.act(k, now, estimate, told | self._latest() | self._last)
        for (name, asked), value in zip(self.asked.items(), moves.tolist(), strict=True):
            self._last[name] = asked[k] = value
            gain = self._gains.get(name)
            self._truth[name][k] = value if gain is None else _delivered(self._experiment, name, value * gain[k])
        if self.after_move and plant.feedthrough:
            plant.apply(self._applied[k])
            for values, value in zip(self.after_move.values(), plant.read()[self._limited], strict=True):
                values[k] = value
        self._arrive(k, moved=True)
        self.estimator.predict(told | self._latest() | {name: self._last[name] for name in self._unmetered})
        self.done = k + 1
        if self.done < len(self._times):
            plant.step(self._applied[k], self._times[k + 1], None if self._kicks is None else self._kicks[k])

    def _arrive(self, k: int, *, moved: bool) -> list[Reading]:
        readings = [
            Reading(sensor.name, float(sensor.show(self._truth[sensor.name][shown], error)), self._times[taken])
            for sensor, taken, shown, error in self._arrivals.pop((k, moved), ())
        ]
        for reading in readings:
            if reading.taken >= self._newest.get(reading.sensor, reading).taken:
                self._newest[reading.sensor] = reading
        return readings

    def _latest(self) -> dict[str, float]:
        """Of the inputs that have a sensor."""
        return {name: reading.value for name, reading in self._newest.items() if name in self._metered}
