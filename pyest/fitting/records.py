"""Logs as one table of steps, end to end."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyest.models import Model
from pyest.models.sampled import LONGEST_STEP
from pyest.models.schedule import Schedule, even_steps, true_steps


@dataclass(frozen=True)
class Recorded:
    """An unbroken log in a model's names and units. Inputs have a value in every row; a missing reading is NaN."""

    times: np.ndarray
    inputs: Mapping[str, np.ndarray]
    readings: Mapping[str, np.ndarray]
    interpolated: Collection[str] = ()
    start_time: float = 0.0  # the model's, at the first row


@dataclass(frozen=True, eq=False)
class Steps:
    """A row for each step. A context is the known inputs, then the time.

    seen, held: the context of the step's reading, and that over the step.
    firsts: the step at which each log starts.
    dt: the sample time to discretise the model for. Unless they are `even`, the steps have `lengths` of their own.
    """

    readings: np.ndarray
    seen: np.ndarray
    held: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray
    dt: float
    even: bool

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def table(self) -> np.ndarray:
        return np.column_stack([self.readings, self.seen, self.held, self.lengths])


def steps_of(model: Model, logs: Sequence[Recorded], sensors: Sequence[str], sample: float, *, equal: bool) -> Steps:
    """equal: the model can take only steps of one length."""
    usual = np.median(np.concatenate([np.diff(log.times) for log in logs]))
    offsets = np.cumsum([0, *(log.times[-1] - log.times[0] + usual for log in logs)])
    times = np.concatenate([log.times - log.times[0] + offset for log, offset in zip(logs, offsets, strict=False)])
    ramps = any(log.interpolated for log in logs)
    schedule = true_steps(times, sample, ramps=ramps)
    if equal and not schedule.is_even:
        schedule = even_steps(times, sample, divide=True, ramps=ramps)
    lengths = np.append(np.diff(schedule.times), schedule.dt)
    rows = np.split(schedule.rows, np.cumsum([len(log.times) for log in logs[:-1]]))
    firsts = np.array([each[0] for each in rows])

    readings = np.full((len(lengths), len(sensors)), np.nan)
    contexts = np.empty((2, len(lengths), len(model.known_inputs) + 1))
    for log, own, part in zip(logs, rows, map(slice, firsts, [*firsts[1:], None]), strict=True):
        steps = Schedule(schedule.dt, schedule.times[part] - schedule.times[own[0]], own - own[0])
        for column, name in enumerate(sensors):
            if name in log.readings:
                readings[part, column] = steps.readings(log.readings[name])
        for column, variable in enumerate(model.known_inputs):
            values = log.inputs.get(variable.name, np.full(len(own), variable.start))
            contexts[:, part, column] = steps.inputs(values, interpolate=variable.name in log.interpolated)
        contexts[:, part, -1] = steps.times + log.start_time
    # A round sample time lets logs of one kind share their compiled code.
    dt = (
        schedule.dt
        if schedule.is_even
        else float(f"{max(np.median(lengths), 1.06 * lengths.max() / LONGEST_STEP):.2g}")
    )
    return Steps(readings, contexts[1], contexts[0], lengths, firsts, dt, schedule.is_even)
