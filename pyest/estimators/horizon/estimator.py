"""What `mhe`, `emhe` and `rmhe` have in common."""

from numbers import Integral
from typing import Any, Literal, Unpack, get_args

import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.base import CommonOptions, RecursiveEstimator
from pyest.estimators.horizon.arrival import Arrival, FromParticles, from_free_filter, from_published
from pyest.estimators.horizon.assumptions import Assumptions
from pyest.estimators.horizon.steps import HorizonSteps, Settings, explain
from pyest.estimators.horizon.window import Window
from pyest.estimators.problem import Problem
from pyest.estimators.steps import Steps
from pyest.models import Model

ArrivalName = Literal["ekf", "particle", "free-ekf"]


class HorizonEstimator(RecursiveEstimator):
    """Fits the states of the last `horizon` + 1 samples to the model and the readings, within their bounds."""

    def __init__(
        self,
        model: Model,
        *,
        horizon: int,
        iterations: int | None = None,
        arrival: ArrivalName = "ekf",
        particles: int = 100,
        window_noise: bool = True,
        seed: int = 0,
        **common: Unpack[CommonOptions],
    ) -> None:
        _require_count("horizon", horizon, 1)
        _require_count("seed", seed, 0)
        if iterations is not None:
            _require_count("iterations", iterations, 1)
        require_choice("arrival", arrival, ArrivalName)
        if arrival == "particle":
            _require_count("particles", particles, len(model.estimated) + 2)
        self._horizon, self._iterations, self._window_noise = horizon, iterations, window_noise
        self._arrival_name, self._particles, self._seed = arrival, particles, seed
        super().__init__(model, **common)

    def expect(self, samples: int) -> None:
        # A sample evaluates the model at every stage, so compiling pays that much sooner.
        super().expect(samples * self._horizon)

    def _assumptions(self, problem: Problem) -> Assumptions:
        return Assumptions()

    def _arrival(self, problem: Problem) -> Arrival:
        if self._arrival_name == "particle":
            return FromParticles(problem, self._particles, self._seed)
        return from_published if self._arrival_name == "ekf" else from_free_filter

    def _horizon_steps(self, problem: Problem) -> HorizonSteps:
        settings = Settings(
            self._horizon, self._arrival(problem), self._assumptions(problem), self._iterations, self._window_noise
        )
        return HorizonSteps(problem, settings, len(self.own_signals))

    def _steps(self, problem: Problem) -> Steps:
        return self._horizon_steps(problem)

    def _first_window(self, problem: Problem) -> Window:
        return Window(problem, self._horizon, len(self.own_signals))

    def _first_memory(self, problem: Problem) -> np.ndarray:
        return self._first_window(problem).memory

    def _explain(self, status: int) -> str:
        return explain(status, self._problem.names, self._problem.lower, self._problem.upper)


def require_choice(option: str, value: str, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise InputError(f'{option}: there is no choice "{value}".{did_you_mean(str(value), get_args(choices))}')


def _require_count(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{option}: must be a whole number of at least {least}, not {value!r}.")
