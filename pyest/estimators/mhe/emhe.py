"""The extended moving-horizon estimator."""

from dataclasses import dataclass

from pyest.estimators.mhe.horizon.estimator import HorizonEstimator
from pyest.estimators.mhe.horizon.options import ArrivalName, MomentsName


@dataclass(kw_only=True, eq=False, repr=False)
class ExtendedMovingHorizonEstimator(HorizonEstimator):
    """A moving-horizon estimator for noise that is not Gaussian, has a mean, or changes with time.

    It uses each noise's mean and variance, and nothing else of its shape.

    horizon: how many samples back the fit reaches.
    moments: "per_stage" gives each sample the moments of its own time; "current" gives all of them the latest.
    iterations: the most Gauss-Newton steps a sample. 1 gives a nearly fixed cost; left out, they run until they settle.
    arrival: how the samples before the horizon count: "ekf", "particle" or "free-ekf", as for `mhe`.
    particles: their number, for the "particle" arrival.
    seed: of the particles.
    """

    moments: MomentsName = "per_stage"
    iterations: int | None = None
    arrival: ArrivalName = "ekf"
    particles: int = 100
    seed: int = 0
