"""Economic predictive control."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pyest.controllers.base import NoMove
from pyest.controllers.horizon.controller import HorizonController
from pyest.errors import InputError, did_you_mean
from pyest.models.model import names_of, require_model, starts_of


@dataclass(kw_only=True, eq=False, repr=False)
class EconomicMPC(HorizonController):
    """Plans the inputs that maximise a variable of the model, less the weighted squares of any errors and changes.

    maximize: the variable, such as a profit.
    terminal_cost: value the last state of the plan by what it goes on to earn, to first order about the best steady
        state. Without this a plan sells off the plant's stock, and the loop settles away from the best steady state.
    """

    maximize: str = field()  # without the base's default
    terminal_cost: bool = True

    def __post_init__(self) -> None:
        model, maximize = self.model, self.maximize
        require_model(model)
        if maximize not in model:
            hint = did_you_mean(maximize, model.variables)
            raise InputError(f'maximize: {model.name} has no variable "{maximize}".{hint}')
        if self.iterations is not None:
            raise InputError("iterations: empc always runs until it settles. Leave it out, or give a deadline.")
        super().__post_init__()

    def best_steady_state(self) -> Mapping[str, float]:
        """The states, the moved inputs and the maximised variable there, for the latest inputs and unknowns."""
        x = starts_of(self.model.estimated) if self._latest is None else self._latest
        setpoints = self._task.setpoints(np.array([self._sample]))[0]
        steady = self._steady_state(x, self._known[self._moved], setpoints)
        if steady is None:
            raise InputError(f"No steady state of {self.model.name} maximises {self.maximize}. Bound its inputs.")
        inputs = np.clip(steady.inputs, self._task.lower, self._task.upper)
        names = [*names_of(self.model.states), *self._task.moved, str(self.maximize)]
        return dict(zip(names, [*steady.states.tolist(), *inputs.tolist(), float(steady.gain)], strict=True))

    def _price_last_state(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> None:
        if not self.terminal_cost:
            return
        if self._steady_state(x, before, setpoints[-1]) is None:
            self._check_time()
            raise NoMove("the terminal cost needs a best steady state, and none was found")
        self._planner.price_last_state(self._planner.steady_price())

    def _check_reach(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray, ending: np.ndarray) -> None:
        """A set-point is traded against the profit, so it is not meant to be reached."""
