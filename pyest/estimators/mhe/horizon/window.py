"""A horizon estimator's flat memory, seen as named arrays."""

import numpy as np

from pyest.estimators.core.problem import Problem


class Window:
    """The samples within the horizon, oldest first. Until it has filled, the rows after `last` are unused.

    Every attribute is a view of `memory`, so assign into it and never to it. Covariances are flat.
    """

    mean: np.ndarray
    covariance: np.ndarray
    own: np.ndarray
    # The arrival cost: what is believed of stage 0 before the readings in `y[0]`.
    prior_mean: np.ndarray
    prior_covariance: np.ndarray
    # How the last solve has changed the process noise: its mean in deviations, and its variance as a factor.
    offset: np.ndarray
    inflation: np.ndarray

    # The rest have a row for each stage.
    path: np.ndarray  # the states last solved for
    y: np.ndarray
    context: np.ndarray  # of the readings
    held: np.ndarray  # the context of the step to the next stage
    # The estimate that was given at the time, and the process noise with which it was carried forward.
    published_mean: np.ndarray
    published_covariance: np.ndarray
    carried_drift: np.ndarray
    carried_variance: np.ndarray
    # The noise that is stated. Row j of the process noise leads from stage j to j + 1.
    bias: np.ndarray
    sensor_variance: np.ndarray
    drift: np.ndarray
    process_variance: np.ndarray

    def __init__(self, problem: Problem, horizon: int, own_signals: int) -> None:
        n, m, c = problem.size, len(problem.sensors), problem.sampled.start_context.size
        self.stages = horizon + 1
        beliefs = {"mean": n, "covariance": n * n, "own": own_signals, "prior_mean": n, "prior_covariance": n * n}
        once = beliefs | {"offset": n, "inflation": n, "stage_now": 1}
        rows = {"path": n, "y": m, "context": c, "held": c, "published_mean": n, "published_covariance": n * n}
        rows |= {"carried_drift": n, "carried_variance": n}
        rows |= {"bias": m, "sensor_variance": m, "drift": n, "process_variance": n}

        ends = np.cumsum([*once.values(), *(self.stages * size for size in rows.values())])
        self.memory = np.zeros(ends[-1])
        views = dict(zip([*once, *rows], np.split(self.memory, ends[:-1]), strict=True))
        views |= {name: views[name].reshape(self.stages, size) for name, size in rows.items()}
        self.beliefs = self.memory[: sum(beliefs.values())]
        self._rows, self._last = [views[name] for name in rows], views["stage_now"]
        self.arrays = views
        vars(self).update(views)

        self.mean[:] = self.path[:] = np.clip(problem.first_mean, problem.lower, problem.upper)
        self.prior_mean[:] = problem.first_mean
        self.covariance[:] = self.prior_covariance[:] = problem.first_covariance.ravel()
        self.context[:] = self.held[:] = problem.sampled.start_context
        self.inflation[:] = self.sensor_variance[:] = 1
        self.y[:] = np.nan

    @property
    def last(self) -> int:
        """The present sample's stage."""
        return int(self._last[0])

    @property
    def is_full(self) -> bool:
        return self.last == self.stages - 1

    @property
    def first_step(self) -> float:
        """The seconds from stage 0 to stage 1."""
        return self.context[1, -1] - self.held[0, -1]

    def published_at(self, time: float) -> np.ndarray | None:
        """The estimate from which the step at this time was predicted, if the window has it."""
        stages = np.flatnonzero(self.held[: self.last, -1] == time)
        return self.published_mean[stages[-1]] if stages.size else None

    def move_on(self) -> None:
        """Open a stage with no readings for the next sample. A full window drops its oldest."""
        if self.is_full:
            for rows in self._rows:
                rows[:-1] = rows[1:]
            self.y[-1] = np.nan
        else:
            self._last += 1
