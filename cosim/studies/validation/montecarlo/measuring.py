"""One estimator's run, boiled down to the few numbers that the checks need."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from cosim.master.estimation import BASELINE, Wired
from cosim.master.loop import Experiment, Recording
from cosim.master.sensors import Readings
from cosim.report.failures import failed_steps
from cosim.studies.provenance import describe_failures
from cosim.studies.validation.montecarlo.plan import Subject
from pyest.analysis.consistency import LAGS, lagged_sums
from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.wrapping import nearest
from pyest.failures import Failure

Numbers = dict[str, np.ndarray]

PLOTTED = 6  # signals of each estimator
RESOLUTION = 1e-6  # of a signal's largest value: errors below it are the integrators', not the estimator's
_PERIODS = 60


@dataclass(frozen=True)
class Run:
    """What one subject did in one run. The samples from `first` on are scored."""

    subject: Subject
    experiment: Experiment
    recording: Recording
    first: int

    @property
    def wired(self) -> Wired:
        return self.experiment.estimators[self.subject.label]

    @property
    def is_ours(self) -> bool:
        """Whether it has a model and noises that can be looked at, which a user's own object need not."""
        return isinstance(self.wired.driver, MethodDriver)

    @property
    def problem(self) -> Problem:
        return cast(MethodDriver, self.wired.driver).problem

    @cached_property
    def readings(self) -> Mapping[str, Readings]:
        sensors, run = {sensor.name: sensor for sensor in self.experiment.sensors}, self.experiment
        return {n: sensors[n].read(self.recording[f"plant.{n}"], run.clock, run.seed) for n in self.subject.sensors}

    @cached_property
    def states(self) -> dict[int, str]:
        """The scenario's name for each of the estimator's states and unknowns that has one."""
        names = {port.name: name for name, port in self.wired.record.items()}
        return {i: names[name] for i, name in enumerate(self.problem.names) if name in names}

    def columns(self, owner: str, part: str = "") -> np.ndarray:
        """A column for each signal that is judged."""
        table = np.full((len(self.recording.table), len(self.subject.signals)), np.nan)
        for i, name in enumerate(self.subject.signals):
            if f"{owner}.{name}{part}" in self.recording.columns:
                table[:, i] = self.recording[f"{owner}.{name}{part}"]
                if not part:
                    table[:, i] = nearest(table[:, i], self.recording[f"plant.{name}"], self.experiment.period_of(name))
        return table


def measure(run: Run) -> tuple[Numbers, dict[str, str]]:
    """Numbers, each alone or one for each of the subject's signals or sensors; and remarks on what went wrong."""
    with np.errstate(all="ignore"):
        outside = _outside_bounds(run) if run.is_ours else {}
        numbers = {**_errors(run), **_innovations(run)}
    failed, remarks = failures_of(run.wired.driver.faults.failures, len(run.recording.table))
    if broken := [name for name in outside if outside[name].any()]:
        remarks["outside"] = max(broken, key=lambda name: outside[name].sum())
    numbers["outside"] = np.array(np.any([*outside.values()], axis=0).mean() if outside else np.nan)
    return numbers | {
        "failed": np.array(failed),
        "seconds": np.array(run.recording.step_seconds[run.subject.label]),
    }, remarks


def failures_of(failures: Mapping[str, Failure], samples: int) -> tuple[float, dict[str, str]]:
    """The share of the samples at which a step failed, and a remark with the commonest cause."""
    share = min(1.0, sum(failure.count for failure in failures.values()) / samples)
    return share, {"failure": max(failures, key=lambda cause: failures[cause].count)} if failures else {}


def by_period(table: np.ndarray) -> np.ndarray:
    """The means over a few equal parts of the run, for plotting."""
    starts = np.unique(np.linspace(0, len(table), _PERIODS, endpoint=False).astype(int))
    return np.add.reduceat(table, starts) / np.diff(starts, append=len(table))[:, None]


def _errors(run: Run) -> Numbers:
    """For each signal, over the scored samples:

    error, square, largest: the mean, the mean square and the largest size of the error.
    early, late: its mean square in the better of the first two quarters, and in the last.
    open_loop, variance: the open loop's mean square error, and the mean variance that the estimator states.
    rounding: the error that the integrators alone may cause.
    z, nees, missed: of the error over its stated deviation, the mean, the mean square and the share beyond 2.
    telling, peak_time: how many samples those three rest on, and the time of the worst.
    course: over the whole run, the mean square error and the stated variance by period.
    """
    truth, label, scored = run.columns("plant"), run.subject.label, slice(run.first, None)
    error, std = run.columns(label) - truth, run.columns(label, ".std")
    error[~np.isfinite(error)] = np.inf
    course = np.stack([by_period(each[:, :PLOTTED] ** 2) for each in (error, std)])
    error, std, baseline = error[scored], std[scored], (run.columns(BASELINE) - truth)[scored]
    baseline[np.isinf(baseline)] = np.nan
    if (blind := run.experiment.estimators.get(BASELINE)) and failed_steps(describe_failures(blind.estimator.failures)):
        baseline[:] = np.nan

    sizes = np.array([run.experiment.plant.variables[name].size for name in run.subject.signals])
    floor = RESOLUTION * (np.abs(truth).max(axis=0) + RESOLUTION * sizes)
    # Where the estimator is rightly certain, there is no band to judge.
    telling = (std > floor) | ((np.abs(error) > 10 * floor) & ~np.isnan(std))
    z, count = np.where(telling, error / np.maximum(std, floor), 0), telling.sum(axis=0)
    quarters = [(part**2).mean(axis=0) for part in np.array_split(error, 4) if len(part)]
    return {
        "error": error.mean(axis=0),
        "square": (error**2).mean(axis=0),
        "largest": np.abs(error).max(axis=0),
        "early": np.min(quarters[:2], axis=0),
        "late": quarters[-1],
        "rounding": 10 * floor,
        "open_loop": (baseline**2).mean(axis=0),
        "variance": (std**2).mean(axis=0),
        "z": z.sum(axis=0) / count,
        "nees": (z**2).sum(axis=0) / count,
        "missed": (np.abs(z) > 2).sum(axis=0) / count,
        "telling": count,
        "peak_time": run.recording["time"][scored][np.abs(z).argmax(axis=0)],
        "course": course,
    }


def _innovations(run: Run) -> Numbers:
    """Each reading against what was predicted for it at the time of its taking."""
    sensors, (predicted, spread) = run.subject.sensors, run.recording.predictions[run.subject.label]
    nis, lagged = np.full(len(sensors), np.nan), np.zeros((len(sensors), 3, LAGS))
    for i, (name, readings) in enumerate(run.readings.items()):
        port, scored = run.wired.sensors[name], readings.taken >= run.first
        taken = readings.taken[scored]
        y, period = port.conversion(readings.values[scored]), run.problem.sensor_noise.periods.get(port.name, 0)
        innovations = (y - nearest(predicted[taken, i], y, period)) / spread[taken, i]
        if (usable := ~np.isnan(innovations)).any():
            nis[i] = np.mean(innovations[usable] ** 2)
            lagged[i] = lagged_sums(innovations[usable], taken[usable], readings.arrival[scored][usable])
    counts = np.array([np.sum(readings.taken >= run.first) for readings in run.readings.values()])
    return {"nis": nis, "lagged": lagged, "readings": counts}


def _outside_bounds(run: Run) -> dict[str, np.ndarray]:
    """For each state that has a bound, whether its estimate is beyond it at each scored sample."""
    problem, beyond = run.problem, {}
    for i, name in run.states.items():
        if np.isfinite([problem.lower[i], problem.upper[i]]).any():
            values = run.wired.record[name].conversion(run.recording[f"{run.subject.label}.{name}"][run.first :])
            beyond[name] = (
                np.maximum(problem.lower[i] - values, values - problem.upper[i]) > RESOLUTION * problem.scale[i]
            )
    return beyond
