"""A scenario's estimators and controllers, taken through samples as they come. Each sample gives a row."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from cosim.live.samples import Quality, Sample
from cosim.master.estimation import BASELINE, Stepwise
from cosim.master.health import watching
from cosim.master.loop import Experiment
from pyest.controllers import ModelController
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.protocol import Reading
from pyest.health import Screen
from pyest.models import Variable

LONGEST_GAP = 100_000  # samples. Predicting further would take long, and the state is unknown by then.
DOUBT = "doubt"


class Engine:
    """`columns` are those of signals.csv, and `variables` says what each is. `sensors` and `inputs` are what it reads.

    After a step, `qualities` has one for each estimator and controller, and `troubles` says what is wrong with any.
    """

    def __init__(self, experiment: Experiment, sensors: Sequence[str], inputs: Sequence[str]) -> None:
        self.sensors, self.inputs, self._clock = list(sensors), list(inputs), experiment.clock
        self._tick = Fraction(repr(experiment.clock.sample))
        self.loops = dict(experiment.control.loops) if experiment.control else {}
        self.estimators, self._served_by = dict(experiment.estimators), {}
        for name, loop in self.loops.items():
            own, shared = loop.estimators[loop.estimator], self.estimators[loop.estimator]
            # An offset-free controller has added disturbances to its estimator.
            self._served_by[name] = (
                loop.estimator if own.record.keys() == shared.record.keys() else f"{name}-{loop.estimator}"
            )
            self.estimators.setdefault(self._served_by[name], own)

        plant = experiment.plant.variables
        self.variables, self.owners = {"time": Variable("time", unit="s")}, dict[str, str]()
        self.variables |= {f"plant.{name}": plant[name] for name in self.inputs}
        for name in self.sensors:
            self.variables |= {f"sensor.{name}": plant[name], f"sensor.{name}.taken": self.variables["time"]}
        for label, wired in self.estimators.items():
            self._add(
                label, {n + part: wired.variables.get(n, Variable(n)) for n in wired.record for part in ("", ".std")}
            )
        for label, loop in self.loops.items():
            self._add(label, {name: plant[name] for name in loop.controller.goal.move})
        self.columns = list(self.variables)

        self._results = {label: np.empty((1, 2 * len(wired.record))) for label, wired in self.estimators.items()}
        self._steps = {label: Stepwise(wired, self._results[label], None) for label, wired in self.estimators.items()}
        self._watching = [self.estimators[label] for label in watching(self.estimators)]
        for wired in self._watching:
            if not wired.excludes:
                assert wired.monitor and isinstance(wired.estimator, RecursiveEstimator)
                Screen(driver_of(wired.estimator), wired.monitor, withholds=False).install()
        self._held = {name: float(values[0]) for name, values in experiment.told.items()}
        self._held |= experiment.control.first if experiment.control else {}
        self.first = 0
        self.last: int | None = None
        self.newest: dict[str, tuple[float, int]] = {}  # of each sensor
        self.qualities: dict[str, Quality] = {}
        self.troubles: dict[str, str] = {}

    def time_of(self, index: int) -> float:
        return index * self._tick.numerator / self._tick.denominator

    def step(self, sample: Sample) -> list[float]:
        index, time = sample.index, self.time_of(sample.index)
        passed = 0 if self.last is None or index - self.last > LONGEST_GAP else index - self.last
        if not passed:
            self.first = index
        # Nothing can be wound back to before the first sample.
        readings = {name: each for name, each in sample.readings.items() if each[1] >= self.first}
        arrived = [Reading(name, value, self.time_of(taken)) for name, (value, taken) in readings.items()]
        self.newest |= {name: each for name, each in readings.items() if each[1] >= self.newest.get(name, each)[1]}
        self._held |= sample.inputs

        row = [time, *(sample.inputs.get(name, math.nan) for name in self.inputs)]
        for name in self.sensors:
            row += [readings[name][0], self.time_of(readings[name][1])] if name in readings else [math.nan] * 2
        estimates = {label: self._estimate(label, passed, time, arrived) for label in self.estimators}
        sick = self._sick_sensors()
        self.troubles = {f"sensor.{name}": f"it seems sick ({kind})" for name, kind in sick.items()}
        for label, wired in self.estimators.items():
            found, status = self._results[label][0], getattr(estimates[label], "status", "ok")
            if status == "ok" and not np.isfinite(found[::2]).all():
                status = "an estimate is not finite"
            is_stale = any(name in wired.sensors or name in wired.inputs for name in sample.troubles)
            data = Quality.STALE_DATA if is_stale else Quality.GOOD
            data = Quality.SICK_SENSOR if any(name in wired.sensors for name in sick) else data
            row += [*found.tolist(), self._judge(label, status, data)]
        for label, loop in self.loops.items():
            controller, ours = loop.controller, self._ours(label)
            shown = {n: each[0] for n, each in self.newest.items()} if controller.reads_sensors else None
            ours.go_to(index)
            scheduled = min(index, self._clock.count - 1)
            moves = controller.act(
                scheduled, time, estimates[self._served_by[label]] if shown is None else shown, self._held
            )
            controller.seconds.clear()
            row += [*moves.tolist(), self._judge(label, ours.status, self.qualities[self._served_by[label]])]
        self.last = index
        return row

    def sample_in(self, row: Sequence[float]) -> Sample:
        """The one that gave this row."""

        def index_of(time: float) -> int:
            return round(time / self._clock.sample)

        given = dict(zip(self.columns, row, strict=True))
        inputs = {name: given[f"plant.{name}"] for name in self.inputs if not math.isnan(given[f"plant.{name}"])}
        pairs = {name: (given[f"sensor.{name}"], given[f"sensor.{name}.taken"]) for name in self.sensors}
        readings = {
            name: (value, index_of(taken)) for name, (value, taken) in pairs.items() if math.isfinite(value + taken)
        }
        return Sample(index_of(row[0]), readings, inputs)

    def save_state(self) -> dict[str, Any]:
        parts = {label: json.loads(part.save_state()) for label, part in self._parts().items()}
        return {"first": self.first, "last": self.last, "inputs": self._held, "newest": self.newest, "parts": parts}

    def load_state(self, state: Mapping[str, Any]) -> None:
        for label, part in self._parts().items():
            part.load_state(json.dumps(state["parts"][label]))
        self.first, self.last = int(state["first"]), None if state["last"] is None else int(state["last"])
        self._held |= {name: float(state["inputs"][name]) for name in self.inputs if name in state["inputs"]}
        self.newest = {name: (float(value), int(taken)) for name, (value, taken) in state["newest"].items()}

    def _add(self, label: str, variables: Mapping[str, Variable]) -> None:
        doubt = Variable(DOUBT, description="0 good, 1 stale data, 2 a sick sensor, 3 failed")
        for name, variable in [*variables.items(), (DOUBT, doubt)]:
            if (column := f"{label}.{name}") in self.variables:
                raise InputError(f'two columns would be named "{column}". Give "{label}" another name.')
            self.variables[column], self.owners[column] = replace(variable, name=name), label

    def _parts(self) -> dict[str, RecursiveEstimator | ModelController]:
        estimators = {k: w.estimator for k, w in self.estimators.items() if isinstance(w.estimator, RecursiveEstimator)}
        return estimators | {label: self._ours(label) for label in self.loops}

    def _ours(self, label: str) -> ModelController:
        controller = self.loops[label].controller.controller
        assert isinstance(controller, ModelController)
        return controller

    def _estimate(self, label: str, passed: int, time: float, arrived: Sequence[Reading]) -> Mapping[str, float]:
        """`passed` samples after the last, or from the first guess for 0."""
        steps = self._steps[label]
        if not passed:
            self.estimators[label].driver.restart(time)
            steps.hold(self._held)
        for _ in range(passed):
            steps.predict({})
        estimate = steps.correct(0, time, arrived)
        steps.hold(self._held)
        return estimate

    def _sick_sensors(self) -> dict[str, str]:
        """With the kind of each one's fault."""
        found: dict[str, str] = {}
        for wired in self._watching:
            if sick := wired.monitor and wired.monitor.sick:
                found |= {name: sick[port.name] for name, port in wired.sensors.items() if port.name in sick}
        return found

    def _judge(self, label: str, status: str, otherwise: Quality) -> int:
        if status != "ok" and label != BASELINE:
            self.troubles[label] = status
        self.qualities[label] = otherwise if status == "ok" else Quality.FAILED
        return int(self.qualities[label])
