"""Predictive control that leaves no lasting error when the model is wrong."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyest.controllers.horizon.controller import HorizonController
from pyest.controllers.offsets import OffsetKind, with_offsets
from pyest.former_names import respell_options
from pyest.models.model import require_model
from pyest.noise import Noise


@dataclass(kw_only=True, eq=False, repr=False)
class OffsetFreeMPC(HorizonController):
    """`NonlinearMPC` on a model with one unknown disturbance for each sensor. Build the estimator on its `model`.

    At each sample it finds the steady state nearest to the set-points, given the disturbances, and steers to that.

    sensors: the estimator's, each with its noise.
    disturbances: "output" adds an offset to each sensor's variable, and "state" adds a drift to some of the states.
        "auto" takes offsets as far as the sensors can tell them from the states, and drifts for the rest.
    disturbance_noise: the step of each one's random walk, by the name of its sensor or state.
    """

    sensors: Mapping[str, Noise]
    disturbances: OffsetKind = "auto"
    disturbance_noise: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        require_model(self.model)
        respell_options(self)
        self.model = with_offsets(self.model, self.dt, self.sensors, self.disturbances, self.disturbance_noise or {})
        super().__post_init__()
        places = {name: i for i, name in enumerate(self._names)}
        self._shifted = [(i, places[f"offset[{name}]"]) for name, i in places.items() if f"offset[{name}]" in places]

    def _estimated(self, estimate: Mapping[str, float]) -> np.ndarray:
        x = self._read(estimate, self._names)
        # The estimate that bears a state's name includes its offset, as its sensor does.
        for state, offset in self._shifted:
            x[state] -= x[offset]
        return x

    def _aim(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> np.ndarray:
        target = self._reachable(x, before, setpoints[-1])
        if target is None:
            self._count(self.warnings, "no steady state was found, so it aimed at the set-points themselves")
            return setpoints
        return np.where((setpoints == setpoints[-1]).all(axis=1, keepdims=True), target, setpoints)

    def _check_reach(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray, ending: np.ndarray) -> None:
        """`_aim` has done so."""
