"""Predictive control on a linearisation."""

from collections.abc import Mapping
from dataclasses import dataclass

from pyest.controllers.horizon.controller import HorizonController
from pyest.controllers.linear import linearised
from pyest.models.sampled import SampledModel


@dataclass(kw_only=True, eq=False, repr=False)
class LinearMPC(HorizonController):
    """`NonlinearMPC` on the model's tangent, so that each sample is one convex problem.

    operating_point: states and inputs at which to take the tangent. Those left out are at the model's start values.
    """

    can_export = _is_linear = True

    operating_point: Mapping[str, float] | None = None

    def _discretise(self) -> SampledModel:
        model = self.model.with_values(self.operating_point) if self.operating_point else self.model
        return linearised(model.discretise(self.dt))
