"""The one way through an estimator: samples in, a trajectory out.

The driver alone knows the time, which input a reading sees, and how a long interval is divided.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.batch import Batch
from pyest.estimators.core.protocol import Reading
from pyest.estimators.core.samples import Samples
from pyest.estimators.core.sensor_noise import SensorNoise
from pyest.estimators.core.trajectory import Trajectory
from pyest.failures import Faults, tally
from pyest.models.sampled import LONGEST_STEP
from pyest.models.schedule import EVEN, MOST_STEPS
from pyest.options import require_number

Reader = Callable[[Any, np.ndarray], Sequence[np.ndarray]]  # (belief, context) -> values, deviations, any extra
Extra = Literal["belief", "covariance"] | None


class Driver(ABC):
    """`context` holds the inputs and then the time. It is updated in place."""

    belief: Any  # what a reader reads
    equal_steps_only: str = ""  # why, if so
    _not_finite = "{} has no finite value at the estimate"

    def __init__(self, sensors: Sequence[str], inputs: Mapping[str, float], dt: float, noise: SensorNoise) -> None:
        """`inputs` gives the value of each until it is first told."""
        self.sensors, self.inputs, self.dt, self.noise = tuple(sensors), tuple(inputs), dt, noise
        self._defaults = np.array([*inputs.values(), 0.0], dtype=float)
        self.context, self.faults = self._defaults.copy(), Faults()
        self.sample = self.rejected = 0
        self.origin = 0.0, 0  # the time and the sample from which whole samples are counted, so that no error adds up

    @property
    def time(self) -> float:
        return float(self.context[-1])

    @abstractmethod
    def correct(self, y: np.ndarray, late: Sequence[Reading] = ()) -> None:
        """Use the readings of now, and those that arrive now."""

    @abstractmethod
    def reader(self, names: Sequence[str], extra: Extra = None) -> Reader:
        """For these variables. The extra result is the whole belief, or the covariance among them."""

    @abstractmethod
    def estimate(self) -> Mapping[str, float]:
        """x(k|k) by name, for a controller or a user."""

    @abstractmethod
    def _advance(self, dt: float) -> None:
        """One prediction, of at most `LONGEST_STEP`."""

    def prepare(self, samples: int, record: Sequence[str] = (), watch: Sequence[str] = ()) -> None:  # noqa: B027
        """Do now what `run` would otherwise do on the way, such as compiling if so many more samples pay for it."""

    def expected(self, y: np.ndarray) -> np.ndarray:
        """The value and the deviation that are predicted for each of these readings, which have not been used yet."""
        found = np.array(self.reader(self.sensors)(self.belief, self.context))[:, None]
        self.noise.add_to(self.sensors, self.context[-1:], y[None], found[0], found[1])
        return found[:, 0]

    def read(self, names: Sequence[str]) -> Sequence[np.ndarray]:
        """The values and the deviations now. The next call may overwrite them."""
        found = self.reader(names)(self.belief, self.context)
        self._count_missing(names, found[0][None], self.context[-1:])
        return found

    def hold(self, inputs: np.ndarray) -> None:
        """Apply these inputs from now on, but for those that are NaN."""
        np.copyto(self.context[:-1], inputs, where=inputs == inputs)

    def predict(self, dt: float | None = None) -> None:
        """Move on by a sample, or by `dt` seconds in the equal steps that come nearest to one."""
        if dt is None:
            self._advance(self.dt)
            self.sample += 1
            self.context[-1] = self.origin[0] + (self.sample - self.origin[1]) * self.dt
            return
        count, start = self.check_step(dt), self.time
        if self._is_whole(dt, count):
            for _ in range(count):
                self.predict()
            return
        self.allow_uneven_steps(dt)
        for done in range(1, count + 1):
            self._advance(dt / count)
            self.set_clock(start + dt * done / count, self.sample + 1)

    def check_step(self, dt: float) -> int:
        """How many steps `dt` seconds take, if it can take them."""
        require_number("dt", dt)
        if not 0 < dt <= MOST_STEPS * self.dt:
            raise InputError(f"dt: must be positive, and at most {MOST_STEPS:,} samples of {self.dt:g} s, not {dt:g}.")
        count = max(1, round(dt / self.dt))
        if self.equal_steps_only and not self._is_whole(dt, count):
            raise InputError(f"{self.equal_steps_only}, here of {self.dt:g} s, so it cannot step by {dt:g} s.")
        return count

    def _is_whole(self, dt: Any, count: Any) -> Any:
        return abs(dt - count * self.dt) <= count * EVEN * self.dt

    def set_clock(self, time: float, sample: int) -> None:
        self.origin, self.sample, self.context[-1] = (time, sample), sample, time

    def allow_uneven_steps(self, dt: float) -> None:
        """Get ready for steps such as this one, which is no whole number of samples."""
        self.check_step(dt)

    def restart(self, time: float = 0.0) -> None:
        """Go back to the first guess, at this time. The counts stay, and so does all that has been built."""
        self.context[:], self.faults.status = self._defaults, "ok"
        self.set_clock(time, 0)

    def reset(self) -> None:
        """Be as new, for another run."""
        self.restart()
        self.rejected = 0
        self.faults.failures.clear()

    def run(
        self,
        samples: Samples,
        record: Sequence[str],
        watch: Sequence[str] = (),
        *,
        likelihood: bool = False,
        beliefs: bool = False,
    ) -> Trajectory:
        """Estimate `record` at each sample, and predict `watch` just before its readings.

        A live feed gives one sample a call, with its time. likelihood: of the readings, which must be what is watched.
        """
        after = self.reader(record, "belief" if beliefs else None)
        before = self.reader(watch, "covariance" if likelihood else None) if watch else None
        times, steps = self.timing(samples)
        widths = [len(record)] * 2 + [len(self.belief)] if beliefs else [len(record)] * 2
        widths += [len(watch), len(watch), len(watch) ** 2][: 2 + likelihood]
        tables = [np.empty((len(samples), width)) for width in widths]
        statuses = self._take_all(samples, times, steps, after, before, tables)
        self._count_missing(record, tables[0], times)

        readings = np.full((len(samples), len(watch)), np.nan)
        for column, name in enumerate(watch):
            if name in self.sensors:
                readings[:, column] = samples.y[:, self.sensors.index(name)]
        expected, spread, *covariances = tables[2 + beliefs :]
        self.noise.add_to(watch, times, readings, expected, np.abs(spread, out=spread))
        densities = self.noise.log_densities(times, readings - expected, *covariances) if likelihood else None
        found = tables[0], np.abs(tables[1], out=tables[1]), readings, expected, spread, statuses, densities
        return Trajectory(record, watch, times, *found, tables[2] if beliefs else None)

    def _count_missing(self, names: Sequence[str], estimates: np.ndarray, times: np.ndarray) -> None:
        """An estimate that is not finite is a failure."""
        if not np.isfinite(estimates).all():
            for row, column in np.argwhere(~np.isfinite(estimates)).tolist():
                if self.offers(names[column]):
                    tally(self.faults.failures, self._not_finite.format(names[column]), times[row])

    def offers(self, name: str) -> bool:
        return True

    def _batch(self, after: Reader, before: Reader | None, samples: int) -> Batch | None:
        """A way to take many samples in one call, if there is one. So many are still to come."""
        return None

    def _take_all(
        self,
        samples: Samples,
        times: np.ndarray,
        steps: np.ndarray,
        after: Reader,
        before: Reader | None,
        tables: list[np.ndarray],
    ) -> np.ndarray:
        """Fill the tables with what the readers give, and return the statuses."""
        (seen, held), count, faults = self.contexts(samples, times), len(samples), self.faults
        statuses, is_timed = np.empty(count, dtype=object), samples.times is not None
        statuses.fill("ok")
        given, irregular = (samples.y, seen, held, steps), (steps == 0) | (steps > LONGEST_STEP * self.dt)
        row = stepwise_until = 0
        while row < count:
            if row >= stepwise_until:
                batch, start = None if samples.late else self._batch(after, before, count - row), row
                while (
                    batch
                    and row + Batch.length <= count
                    and not (is_timed and irregular[row : row + Batch.length].any())
                ):
                    if not batch.run(given, tables, row):
                        break
                    row += Batch.length
                stepwise_until = row + Batch.length
                if row > start:
                    statuses[start], faults.status = faults.status, "ok"
                    self.context[:], self.sample = held[row - 1], self.sample + row - start
                    self.context[-1] = self.origin[0] + (self.sample - self.origin[1]) * self.dt
                    if is_timed:
                        self.set_clock(times[row - 1] + steps[row - 1], self.sample)
                    continue
            if is_timed:
                self.set_clock(times[row], self.sample)
            self.context[:] = seen[row]
            if before:
                predicted = before(self.belief, self.context)
                for table, found in zip(tables[-len(predicted) :], predicted, strict=True):
                    table[row] = found
            self.correct(samples.y[row], samples.late.get(row, ()))
            for table, found in zip(tables, after(self.belief, self.context), strict=False):
                table[row] = found
            # The next estimate's status tells only of the prediction that leads to it.
            self.context[:], statuses[row], faults.status = held[row], faults.status, "ok"
            if not is_timed:
                self.predict()
            elif steps[row]:
                self.predict(float(steps[row]))
            row += 1
        return statuses

    def timing(self, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        """The time of each sample and the step after it, once the clock has been brought to the first."""
        if samples.times is None or not len(samples):
            counts = self.sample - self.origin[1] + np.arange(len(samples))
            return self.origin[0] + counts * self.dt, np.full(len(samples), self.dt)
        times = samples.times
        steps = np.diff(times, append=times[-1] if samples.end is None else samples.end)
        gap = float(times[0]) - self.time
        if not (-EVEN * self.dt <= gap < math.inf and (steps >= 0).all()):
            raise InputError(f"The times of samples must increase, from the estimator's own, {self.time:g} s.")
        counts = np.maximum(1, np.rint(steps / self.dt))
        is_whole = self._is_whole(steps, counts)
        if (uneven := steps[~is_whole & (steps > 0)]).size:
            self.allow_uneven_steps(uneven[0])
        if gap > EVEN * self.dt:
            self.predict(gap)
        return times, np.where(is_whole, counts * self.dt, steps)

    def contexts(self, samples: Samples, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the context of its reading, and that of its step. A reading sees u(k-1), with u(-1) = u(0)."""
        table = np.empty((len(samples) + 1, self.context.size))
        table[0], table[1:, :-1], table[1:, -1] = self.context, samples.u, times
        if np.isnan(table).any():
            table = _fill_forward(table)
        seen, held = np.column_stack([table[:-1, :-1], times]), table[1:]
        if not self.sample:
            seen[:1] = held[:1]
        if samples.seen is not None:
            np.copyto(seen[: len(samples.seen), :-1], samples.seen, where=~np.isnan(samples.seen))
        return seen, held


def _fill_forward(table: np.ndarray) -> np.ndarray:
    """Replace each NaN by the last number above it."""
    last = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
    return np.take_along_axis(table, np.maximum.accumulate(last), axis=0)
