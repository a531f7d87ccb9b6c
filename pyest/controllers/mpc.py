"""Predictive control on a linearisation."""

from collections.abc import Mapping
from typing import Unpack

from pyest.controllers.horizon.controller import HorizonController, HorizonOptions
from pyest.controllers.linear import linearised
from pyest.models import Model
from pyest.models.sampled import SampledModel


class LinearMPC(HorizonController):
    """`NonlinearMPC` on the model's tangent, so that each sample is one convex problem.

    operating_point: states and inputs at which to take the tangent. Those left out are at the model's start values.
    """

    can_export = _is_linear = True

    def __init__(
        self, model: Model, *, operating_point: Mapping[str, float] | None = None, **common: Unpack[HorizonOptions]
    ) -> None:
        self._point = dict(operating_point or {})
        super().__init__(model, **common)

    def _discretise(self) -> SampledModel:
        return linearised((self.model.with_values(self._point) if self._point else self.model).discretise(self.dt))
