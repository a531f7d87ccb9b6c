"""The adaptive Gaussian sum filter."""

from dataclasses import dataclass

from pyest.estimators.mixtures.gsf import GaussianSumFilter, Weights


@dataclass(kw_only=True, eq=False, repr=False)
class AdaptiveGaussianSumFilter(GaussianSumFilter):
    """A Gaussian sum filter whose members all restart from the overall estimate at each sample.

    It uses the shape of the noise, so it can beat the best linear filter.

    weights: "prior" weighs a member by its components' weights, "likelihood" also by its fit to this sample's readings.
    tied: the mixtures of process noise all pick the same component at once. They must then have the same weights.
    max_members: a larger bank is refused.
    """

    _members_restart = True

    weights: Weights = "likelihood"
