"""The robust moving-horizon estimator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pyest.errors import InputError
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.estimator import HorizonEstimator
from pyest.estimators.mhe.horizon.robust import Cost, FittedMixtures, Side
from pyest.estimators.mhe.horizon.window import Window
from pyest.options import require_choice


@dataclass(kw_only=True, eq=False, repr=False)
class RobustMovingHorizonEstimator(HorizonEstimator):
    """A moving-horizon estimator that also finds how far the noise of one side has left its stated density.

    Each channel's noise is a mixture of that density, the core, and of shifted copies. The weights are fitted over the
    horizon, and the core's is the signal NAME.core: it falls when a sensor fails.

    horizon: how many samples back the fit reaches.
    side: whose noise is in doubt, that of the "sensors" or of the "process". The second is experimental.
    perimeter: where the copies lie, in standard deviations from the core. With none, this is `mhe`.
    cost: "moment" weighs residuals by the mixture's mean and variance, and so favours a wide mixture. "logdet" adds
        the logarithm of the variance. "mixture" is the exact likelihood.
    """

    capabilities = Capabilities(correlated_noise=False)  # it fits a density to each channel alone

    side: Side = "sensors"
    perimeter: Sequence[float] = (6.0,)
    cost: Cost = "moment"

    def _check_options(self) -> None:
        require_choice("side", self.side, Side)
        require_choice("cost", self.cost, Cost)
        perimeter = self.perimeter
        if not all(map(math.isfinite, perimeter)) or len({0, *perimeter}) <= len(perimeter):
            raise InputError(f"perimeter: give finite numbers that differ from 0 and from each other, not {perimeter}.")
        super()._check_options()

    def _own_signals(self, problem: Problem) -> tuple[str, ...]:
        return tuple(f"{name}.core" for name in (problem.sensors if self.side == "sensors" else problem.names))

    def _first_window(self, problem: Problem) -> Window:
        window = super()._first_window(problem)
        window.own[:] = 1
        return window

    def _mixtures(self) -> FittedMixtures | None:
        return FittedMixtures(self.side, self.cost, tuple(self.perimeter)) if len(self.perimeter) else None
