"""The moving-horizon estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import Guess, Problem
from pyest.estimators.core.steps import Steps
from pyest.estimators.mhe.horizon.estimator import HorizonEstimator
from pyest.estimators.mhe.horizon.options import ArrivalName
from pyest.estimators.mhe.horizon.random_inputs import Draws, RandomInputSteps, with_random_inputs


@dataclass(kw_only=True, eq=False, repr=False)
class MovingHorizonEstimator(HorizonEstimator):
    """Fits the recent states to the model and the readings by least squares, and never leaves their bounds.

    horizon: how many samples back the fit reaches.
    iterations: the most Gauss-Newton steps a sample. 1 gives a nearly fixed cost; left out, they run until they settle.
    arrival: how the samples before the horizon count. "ekf" and "particle" take one step of that filter from the
        estimate published then; "free-ekf" runs a filter that never sees those estimates.
    particles: their number, for the "particle" arrival.
    window_noise: if false, the model is taken as exact within the horizon, and process noise enters the arrival only.
    random_inputs: unknown inputs that are not estimated, but drawn afresh at each sample from their (lower, upper).
    interval: variables to bracket, as NAME.low and NAME.high, by holding the random inputs at their ends.
    seed: of the particles and the random inputs.

    >>> import casadi, pyest
    >>> level = casadi.SX.sym("level")
    >>> tank = pyest.Model.from_expressions({"level": -0.1 * level}, variables=[pyest.Variable("level", 1, max=1.005)])
    >>> mhe = MovingHorizonEstimator(tank, dt=1.0, horizon=5, sensors={"level": pyest.Gaussian(std=0.01)})
    >>> round(mhe.correct({"level": 1.02})["level"], 6)
    1.005
    >>> mhe.predict({})
    """

    iterations: int | None = None
    arrival: ArrivalName = "ekf"
    particles: int = 100
    window_noise: bool = True
    random_inputs: Mapping[str, tuple[float, float]] | None = None
    interval: Sequence[str] = ()
    seed: int = 0

    def _check_options(self) -> None:
        self._ranges = dict(self.random_inputs or {})
        self.model = with_random_inputs(self.model, self._ranges, self.interval)
        self._interval = tuple(dict.fromkeys(self.interval))
        for option, given in (("initial", self.initial), ("process_noise", self.process_noise)):
            for name in self._ranges.keys() & (given or {}):
                raise InputError(f"{option}.{name}: it is drawn, as one of random_inputs. Leave it out here.")
        if self._ranges:
            self.initial = {**(self.initial or {}), **dict.fromkeys(self._ranges, Guess(std=0))}
        super()._check_options()

    def _own_signals(self, problem: Problem) -> tuple[str, ...]:
        return tuple(f"{name}.{end}" for name in self._interval for end in ("low", "high"))

    def _first_memory(self, problem: Problem) -> np.ndarray:
        window = self._first_window(problem)
        return self._draws(problem).first_memory(window) if self._ranges else window.memory

    def _steps(self, problem: Problem) -> Steps:
        steps = self._horizon_steps(problem)
        return RandomInputSteps(problem, steps, self._draws(problem), self._interval) if self._ranges else steps

    def _draws(self, problem: Problem) -> Draws:
        return Draws(problem, self._ranges, self._options.seed, bracketed=bool(self._interval))
