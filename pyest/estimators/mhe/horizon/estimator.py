"""What `mhe`, `emhe` and `rmhe` have in common."""

from dataclasses import dataclass, fields

import numpy as np

from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import Steps
from pyest.estimators.mhe.horizon.arrival import Arrival, FromParticles
from pyest.estimators.mhe.horizon.options import Options
from pyest.estimators.mhe.horizon.robust import FittedMixtures
from pyest.estimators.mhe.horizon.steps import HorizonSteps, explain
from pyest.estimators.mhe.horizon.window import Window
from pyest.options import require_count


@dataclass(kw_only=True, eq=False, repr=False)
class HorizonEstimator(RecursiveEstimator):
    """Fits the states of the last `horizon` + 1 samples to the model and the readings, within their bounds."""

    capabilities = Capabilities(export=True)

    horizon: int = 10

    def _check_options(self) -> None:
        own = {each.name: getattr(self, each.name) for each in fields(Options) if hasattr(self, each.name)}
        self._options = Options(**own)

    def _calls_a_sample(self) -> int:
        return self._options.horizon

    def _mixtures(self) -> FittedMixtures | None:
        return None

    def _arrival(self, problem: Problem) -> Arrival | None:
        options = self._options
        if options.arrival == "particle":
            require_count("particles", options.particles, problem.size + 2)
            return FromParticles(problem, options.particles, options.seed)
        return None

    def _horizon_steps(self, problem: Problem) -> HorizonSteps:
        window, arrival = self._first_window(problem), self._arrival(problem)
        return HorizonSteps(problem, self._options, window, arrival, self._mixtures())

    def _steps(self, problem: Problem) -> Steps:
        return self._horizon_steps(problem)

    def _first_window(self, problem: Problem) -> Window:
        return Window(problem, self._options.horizon, len(self.own_signals))

    def _first_memory(self, problem: Problem) -> np.ndarray:
        return self._first_window(problem).memory

    def _explain(self, status: int) -> str:
        return explain(status, self._problem)
