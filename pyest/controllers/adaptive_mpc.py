"""Predictive control on whichever model a bank of filters believes in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyest.controllers.horizon.controller import HorizonController
from pyest.controllers.saved_state import Memory
from pyest.errors import InputError
from pyest.models.model import require_model


@dataclass(kw_only=True, eq=False, repr=False)
class AdaptiveMPC(HorizonController):
    """`NonlinearMPC` with the states and the unknowns of a `ModelBank`'s most probable candidate.

    confidence: the probability that a candidate needs before the model follows it. Until one has it, the unknowns stay
        as they last were. An estimator that has no candidates is always followed.
    """

    confidence: float = 0.0

    def __post_init__(self) -> None:
        model, confidence = self.model, self.confidence
        require_model(model)
        if not model.unknown:
            raise InputError("adaptive-mpc follows its estimator's unknowns, and it has none. Name them under unknown.")
        if not 0 <= confidence < 1:
            raise InputError(f"confidence: must be at least 0 and below 1, not {confidence:g}.")
        self._probabilities: list[str] | None = None
        self._trusted = np.array([model[name].start for name in model.unknown], dtype=float)
        super().__post_init__()

    def _memory(self) -> Memory:
        return Memory(super()._memory(), unknowns=self._trusted)

    def _recall(self, memory: Memory) -> None:
        super()._recall(memory)
        if (unknowns := memory.array("unknowns", self._trusted.size)) is not None:
            self._trusted = unknowns

    def _estimated(self, estimate: Mapping[str, float]) -> np.ndarray:
        if self._probabilities is None:
            self._probabilities = [name for name in estimate if name.startswith("probability[")]
        x, first = super()._estimated(estimate), len(self.model.states)
        if max(self._read(estimate, self._probabilities), default=1) >= self.confidence:
            self._trusted = x[first:]
        return np.append(x[:first], self._trusted)
