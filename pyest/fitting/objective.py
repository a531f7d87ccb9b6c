"""What a fit minimises: the errors of the model's simulation, or the innovations of its Kalman filter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.fitting.coordinates import Free
from pyest.fitting.likelihood import Group, Likelihood
from pyest.fitting.passes import Passes, Start
from pyest.fitting.records import Steps
from pyest.models import Model
from pyest.models.model import names_of, starts_of

FEWEST_READINGS = 20  # from which to judge a sensor's noise
_QUIETEST = 1e-7  # sensor noise, relative to the readings
_NOISE_DOUBT = 2.0  # of the logarithm of a sensor's stated noise; it counts only where the data say little
_LOG_REACH = 1.5


@dataclass(frozen=True, eq=False)
class Objective:
    """A point has a coordinate for each of `free`. For the filter it goes on with the noise: see `levels`.

    stated: each sensor's variance, which stands where it has too few readings.
    noisy: whether each moving state or unknown may have process noise.
    first: the first values of states that are not free, where they are not the model's own.
    level: of integration. clips: whether states are kept within their bounds.
    loudest: the most variance that each sensor's noise can have.
    weights: of each reading. spans: for each sensor, how many of its errors in a row count as one.
    tick: is called before each pass, and may raise to end the search.
    """

    model: Model
    passes: Passes
    steps: Steps
    free: Sequence[Free]
    stated: np.ndarray
    noisy: np.ndarray
    first: Mapping[str, float]
    level: int = 0
    clips: bool = True
    judges_noise: bool = True
    loudest: np.ndarray | float = np.inf
    weights: np.ndarray | float = 1.0
    spans: np.ndarray | float = 1.0
    tick: Callable[[], object] = bool

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker elsewhere, without what is cached or bound to this process."""
        return Objective, tuple(getattr(self, each.name) for each in fields(self) if each.name != "tick")

    @cached_property
    def is_read(self) -> np.ndarray:
        return ~np.isnan(self.steps.readings)

    @cached_property
    def step(self) -> np.ndarray:
        """Of each reading, as are `sensor` and `log`."""
        return np.nonzero(self.is_read)[0]

    @cached_property
    def sensor(self) -> np.ndarray:
        return np.nonzero(self.is_read)[1]

    @cached_property
    def log(self) -> np.ndarray:
        return np.searchsorted(self.steps.firsts, self.step, side="right") - 1

    @cached_property
    def counts(self) -> np.ndarray:
        return self.is_read.sum(axis=0)

    @cached_property
    def judged(self) -> np.ndarray:
        """Whether each sensor's noise is fitted."""
        return (self.counts >= FEWEST_READINGS) & self.judges_noise

    @cached_property
    def floor(self) -> np.ndarray:
        sizes = np.abs(np.nan_to_num(self.steps.readings)).max(axis=0)
        return np.square(_QUIETEST * np.where(sizes, sizes, 1))

    @property
    def is_smooth(self) -> bool:
        return self.passes.is_smooth(self.steps, self.level)

    @property
    def cost(self) -> int:
        """A rough measure of the work in one simulation."""
        return (
            len(self.steps)
            * (1 + len(self.noisy))
            * (1 if self.is_smooth else 500 if self.model.has_equations else 3000)
        )

    def without(self, readings: np.ndarray) -> Objective:
        """The same with these readings, by their indices or a mask, taken as missing."""
        table = self.steps.readings.copy()
        table[self.step[readings], self.sensor[readings]] = np.nan
        return replace(self, steps=replace(self.steps, readings=table))

    def refined(self) -> Objective | None:
        return replace(self, level=self.level + 1) if self.passes.sampled(self.steps, self.level + 1) else None

    def simulate(self, point: np.ndarray, start: Start | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The error of each reading; and for each step, the state after it and the integration's error."""
        self.tick()
        errors, states, coarseness = self.passes.simulate(self.steps, self.level, start or self.start(point))
        return errors[self.is_read], states, coarseness

    def filter(self, point: np.ndarray, first: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each reading's innovation and its variance, and the integration's errors. `first`: the states' variances."""
        self.tick()
        first = np.zeros(len(self.noisy)) if first is None else first
        errors, variances, rest = self.passes.filter(
            self.steps, self.level, self.start(point), *self.levels(point), first
        )
        return errors[self.is_read], variances[self.is_read], rest

    def levels(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of the process noise, which are coordinates, and of the sensors, which are by logarithms."""
        process, sensor, split = np.zeros(len(self.noisy)), self.stated.copy(), len(self.free) + self.noisy.sum()
        process[self.noisy] = point[len(self.free) : split]
        sensor[self.judged] *= np.exp(2 * point[split:])
        return process, sensor

    def with_levels(self, point: np.ndarray, process: np.ndarray, sensor: np.ndarray) -> np.ndarray:
        logarithms = np.log(np.maximum(sensor, self.floor) / self.stated)[self.judged] / 2
        return np.concatenate([point[: len(self.free)], process[self.noisy], logarithms])

    def scatter(self, errors: np.ndarray) -> np.ndarray:
        """Each sensor's variance, from these errors where it has enough. The fit takes a share of it away."""
        squares = np.bincount(self.sensor, errors**2, len(self.stated)) / np.maximum(self.counts * self._left, 1e-9)
        return np.where(self.judged, squares + self.floor, self.stated)

    @cached_property
    def simulation(self) -> Likelihood:
        roots = np.sqrt(self.weights)

        def errors(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found = self.simulate(point)[0] * roots
            return found, (self.scatter(found) * self.spans)[self.sensor]

        shares = (np.full(len(self.stated), self._left) / self.spans)[self.sensor]
        return self._likelihood(errors, np.empty((5, 0)), shares)

    @cached_property
    def prediction(self) -> Likelihood:
        process = [(0, np.inf, 0, np.inf, True)] * int(self.noisy.sum())
        least = np.minimum(np.log(self.floor / self.stated) / 2, 0)[self.judged]
        most = np.log(self.loudest / self.stated)[self.judged] / 2
        sensors = [
            (min(low, high), high, 1 / _NOISE_DOUBT, _LOG_REACH, False) for low, high in zip(least, most, strict=True)
        ]
        # A log's first values can cancel as many of its first errors. If those counted, a sensor without noise would
        # be infinitely likely. Leaving them out gives nearly the likelihood with a diffuse first state.
        fitted = np.bincount(
            np.array([f.log for f in self.free if f.log is not None], dtype=int), minlength=len(self.steps.firsts)
        )
        shares = 1.0 * (np.arange(len(self.log)) - np.searchsorted(self.log, self.log) >= fitted[self.log])
        return self._likelihood(lambda point: self.filter(point)[:2], np.reshape(process + sensors, (-1, 5)).T, shares)

    def start(self, point: np.ndarray) -> Start:
        values = self._fixed.copy()
        for free, coordinate, (rows, column) in zip(self.free, point.tolist(), self._places, strict=False):
            values[rows, column] = free.value(coordinate)
        model, count = self.model, len(self.model.states)
        for row in np.flatnonzero(np.isnan(values[:, :count]).any(axis=1)).tolist():
            own = values[row, :count]
            own[np.isnan(own)] = self._own_start(row, values[row])[np.isnan(own)]
        bounds = self._bounds.copy()
        if model.bounds is not None and self.clips:
            bounds[:, :count] = [side.full().ravel() for side in model.bounds(self._named(model.parameters, values[0]))]
        return Start(self.steps.firsts, values, bounds)

    @property
    def _left(self) -> float:
        return 1 - len(self.free) / len(self.sensor)

    def _likelihood(
        self,
        errors: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
        noise: np.ndarray,
        shares: np.ndarray,
    ) -> Likelihood:
        own = [(*f.limits, f.pull, _LOG_REACH if f.is_logarithmic else np.inf, False) for f in self.free]
        lower, upper, pull, reach, is_variance = np.hstack([np.reshape(own, (-1, 5)).T, noise])
        groups = [*self._groups, *([(i, slice(None))] for i in range(len(self.free), len(lower)))]
        step = 1e-6 if self.is_smooth else 1e-4
        return Likelihood(errors, lower, upper, pull, reach, is_variance > 0, groups, step, shares, not noise.size)

    @cached_property
    def _groups(self) -> list[Group]:
        by_name: dict[str, list[tuple[int, np.ndarray | slice]]] = {}
        for index, free in enumerate(self.free):
            rows = slice(None) if free.logs is None else np.flatnonzero(np.isin(self.log, free.logs))
            by_name.setdefault(free.name, []).append((index, rows))
        return list(by_name.values())

    @cached_property
    def _places(self) -> list[tuple[list[int] | slice, int]]:
        names = names_of(self.model.estimated)
        return [(slice(None) if free.logs is None else list(free.logs), names.index(free.name)) for free in self.free]

    @cached_property
    def _fixed(self) -> np.ndarray:
        """Each log's first values. NaN is for a state whose start may follow the parameters and the first inputs."""
        model, follows = self.model, self.model.initial is not None
        own = [
            math.nan if follows and v in model.states and v.name not in model.fixed_starts else v.start
            for v in model.estimated
        ]
        row = [self.first.get(v.name, start) for v, start in zip(model.estimated, own, strict=True)]
        return np.tile(np.array(row, dtype=float), (len(self.steps.firsts), 1))

    @cached_property
    def _bounds(self) -> np.ndarray:
        moving = self.model.estimated[: len(self.noisy)]
        return np.reshape([(v.min, v.max) if self.clips else (-np.inf, np.inf) for v in moving], (-1, 2)).T

    def _named(self, variables: Sequence, values: np.ndarray, more: Mapping[str, float] | None = None) -> list[float]:
        given = {**(more or {}), **dict(zip(names_of(self.model.estimated), values.tolist(), strict=True))}
        return [given.get(variable.name, variable.start) for variable in variables]

    def _own_start(self, log: int, values: np.ndarray) -> np.ndarray:
        model, context = self.model, self.steps.seen[self.steps.firsts[log]]
        inputs = {v.name: min(max(u, v.min), v.max) for v, u in zip(model.known_inputs, context.tolist(), strict=False)}
        unknown = dict(zip(model.unknown, values[len(model.states) :].tolist(), strict=True))
        try:
            return starts_of(model.with_values(inputs | unknown).states)
        except InputError:
            return np.full(len(model.states), math.nan)
