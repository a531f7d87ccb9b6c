"""A horizon estimator's flat memory, seen as named arrays."""

import math
from typing import NamedTuple

import numpy as np

from pyest.estimators.problem import Problem


class Moments(NamedTuple):
    """The noise that is assumed, a row for each stage. Row j of the process noise leads from stage j to j + 1."""

    bias: np.ndarray
    sensor_variance: np.ndarray
    drift: np.ndarray
    process_variance: np.ndarray


class Window:
    """The samples within the horizon, oldest first. Until it has filled, the rows after `last` are unused.

    Every attribute is a view of `memory`, so assign into it and never to it. Covariances are flat.
    """

    def __init__(self, problem: Problem, horizon: int, own_signals: int) -> None:
        n, m, c = problem.size, len(problem.sensors), problem.sampled.start_context.size
        self.stages = stages = horizon + 1
        once = [(n,), (n * n,), (own_signals,), (1,), (n,), (n * n,), (n,), (n,)]
        each_stage = [(n,), (m,), (c,), (c,), (n,), (n * n,), (m,), (m,), (n,), (n,), (n,), (n,)]
        shapes = [*once, *((stages, *shape) for shape in each_stage)]
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        self.memory = np.zeros(ends[-1])
        views = [part.reshape(shape) for part, shape in zip(np.split(self.memory, ends[:-1]), shapes, strict=True)]
        self._rows = views[len(once) :]

        self.mean, self.covariance, self.own, self._last = views[:4]
        # The arrival cost: what is believed of stage 0 before the readings in `y[0]`.
        self.prior_mean, self.prior_covariance = views[4:6]
        self.beliefs = self.memory[: ends[5]]  # all of the above
        # How the last solve has changed the process noise: its mean in deviations, and its variance as a factor.
        self.offset, self.inflation = views[6:8]
        # The states last solved for, the readings, and the contexts of the readings and of the step that follows.
        self.path, self.y, self.context, self.held = self._rows[:4]
        self.published_mean, self.published_covariance = self._rows[4:6]
        self.moments = Moments(*self._rows[6:10])
        # The process noise with which each published estimate was carried forward.
        self.carried_drift, self.carried_variance = self._rows[10:]

        self.mean[:] = self.path[:] = np.clip(problem.first_mean, problem.lower, problem.upper)
        self.prior_mean[:] = problem.first_mean
        self.covariance[:] = self.prior_covariance[:] = problem.first_covariance.ravel()
        self.context[:] = self.held[:] = problem.sampled.start_context
        self.inflation[:] = self.moments.sensor_variance[:] = 1
        self.y[:] = np.nan

    @property
    def last(self) -> int:
        """The present sample's stage."""
        return int(self._last[0])

    @property
    def is_full(self) -> bool:
        return self.last == self.stages - 1

    def move_on(self) -> None:
        """Open a stage with no readings for the next sample. A full window drops its oldest."""
        if self.is_full:
            for rows in self._rows:
                rows[:-1] = rows[1:]
            self.y[-1] = np.nan
        else:
            self._last += 1
