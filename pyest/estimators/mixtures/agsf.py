"""The adaptive Gaussian sum filter."""

from typing import Unpack

from pyest.estimators.core.base import CommonOptions
from pyest.estimators.mixtures.gsf import GaussianSumFilter, Weights
from pyest.models import Model


class AdaptiveGaussianSumFilter(GaussianSumFilter):
    """A Gaussian sum filter whose members all restart from the overall estimate at each sample.

    It uses the shape of the noise, so it can beat the best linear filter.

    weights: "prior" weighs a member by its components' weights, "likelihood" also by its fit to this sample's readings.
    tied: the mixtures of process noise all pick the same component at once. They must then have the same weights.
    max_members: a larger bank is refused.
    """

    _members_restart = True

    def __init__(
        self,
        model: Model,
        *,
        weights: Weights = "likelihood",
        tied: bool = False,
        max_members: int = 256,
        **common: Unpack[CommonOptions],
    ) -> None:
        super().__init__(model, weights=weights, tied=tied, max_members=max_members, **common)
