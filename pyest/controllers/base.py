"""What all of our controllers share. A method proposes inputs; here they are made safe."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pyest.controllers.saved_state import DAMAGE, Memory, SavedState
from pyest.controllers.task import Limit, Move, Task, Track, allowed
from pyest.errors import InputError
from pyest.failures import Failure, tally
from pyest.former_names import ByEitherName, former_name, respell_options, with_current_names
from pyest.models.model import Model, names_of, require_model, starts_of
from pyest.options import Compile, require_compile, require_sample_time
from pyest.signals import Signals


class NoMove(Exception):
    """A method has nothing to propose at this sample. The message is the cause."""


@dataclass(eq=False, repr=False)
class ModelController(ABC):
    """A controller on a model, sampled every `dt` seconds.

    move: the inputs that it sets. They start at the model's defaults.
    track: variables of the model, each with its set-point.
    limits: variables of the model, each with the range to keep it in.
    compile: whether to compile the model to C. "auto" does so if `prepare` is told of enough samples to pay for it.

    `failures` and `warnings` hold each thing that has gone wrong so far, with its `count` and `first_time`.
    `status` is "ok", or says why the last sample failed and what was done instead.
    """

    can_export = False  # as an FMU

    model: Model
    _: KW_ONLY
    dt: float
    move: Mapping[str, Move]
    # None is taken for an empty table.
    track: Mapping[str, Track] = None  # type: ignore[assignment]
    limits: Mapping[str, Limit] = None  # type: ignore[assignment]
    compile: Compile = "auto"

    def __post_init__(self) -> None:
        require_model(self.model)
        respell_options(self)
        require_sample_time(self.dt)
        require_compile(self.compile)
        model = self.model = self.model.at_sample(self.dt)
        self.track, self.move, self.limits = dict(self.track or {}), dict(self.move), dict(self.limits or {})
        self.status = "ok"
        self.inputs = tuple(names_of(model.known_inputs))
        self.failures: dict[str, Failure] = {}
        self.warnings: dict[str, Failure] = {}
        self._task = Task(model, self.track, self.move, self.limits)
        self._compile = self.compile
        self._sample = 0
        self._changed_setpoints: dict[str, float] = {}
        self._known = starts_of(model.known_inputs)
        self._input_index = {name: i for i, name in enumerate(self.inputs)}
        self._signals = Signals("controller", "known input", self.inputs, ignored=model.unknown)
        self._moved = np.array([self._input_index[name] for name in self.move])
        ranges = self._moved, self._task.lower, self._task.upper, self._task.max_change
        self._ranges = list(zip(*(each.tolist() for each in ranges), strict=True))

    @abstractmethod
    def _propose(self, estimate: Mapping[str, float], before: np.ndarray) -> np.ndarray:
        """The method itself: u(k) from x(k|k) and u(k-1). It may raise `NoMove`."""

    def _fall_back(self, before: np.ndarray) -> tuple[np.ndarray, str]:
        """What to apply when there is no proposal, and that in words."""
        return before, "the inputs were held"

    def prepare(self, samples: int) -> None:  # noqa: B027 (most methods have nothing to prepare)
        """Compile, if this many samples pay for it."""

    @property
    def is_fresh(self) -> bool:
        return self._sample == 0

    def act(
        self,
        estimate: Mapping[str, float],
        inputs: Mapping[str, float] | None = None,
        *,
        setpoints: Mapping[str, float] | None = None,
    ) -> dict[str, float]:
        """Use x(k|k), and return u(k), which is always finite and within its bounds.

        inputs: the known inputs as they are now. One that is NaN or left out keeps its last value.
        setpoints: new ones, which hold from now on.
        """
        for name, value in () if inputs is None else self._signals.sample(inputs).items():
            if math.isfinite(value):
                self._known[self._input_index[name]] = value
        if setpoints:
            setpoints = with_current_names(setpoints, self.model.current_names)
            self._task.change_setpoints(setpoints)
            self._changed_setpoints.update(setpoints)
        # On so few numbers, plain floats are several times as quick as arrays.
        known = self._known.tolist()
        last = [min(max(known[i], low), high) for i, low, high, _ in self._ranges]
        before = np.array(last)
        try:
            with np.errstate(all="ignore"):
                wanted, self.status = self._propose(estimate, before), "ok"
            if not all(map(math.isfinite, wanted.tolist())):
                raise NoMove("its result was not finite")
        except NoMove as cause:
            wanted, instead = self._fall_back(before)
            self.status = f"{cause}, so {instead}"
            self._count(self.failures, self.status)
        chosen = {}
        for name, value, was, (i, low, high, change) in zip(
            self.move, wanted.tolist(), last, self._ranges, strict=True
        ):
            chosen[name] = self._known[i] = min(max(min(max(value, was - change), was + change), low), high)
        self._sample += 1
        return ByEitherName(chosen) if self.model.current_names else chosen

    def go_to(self, sample: int) -> None:
        """Make the next `act` that of this sample, where some were missed. Set-points over time follow."""
        self._sample = sample

    def save_state(self) -> str:
        """All that it remembers and has counted so far, as JSON text for `load_state`."""
        counts = self._sample, self.status, self.failures, self.warnings
        return SavedState(self._identity(), *counts, self._changed_setpoints, self._memory()).text()

    def load_state(self, state: str | bytes) -> None:
        """Go on where the controller that saved this was. A state that does not fit changes nothing."""
        before = self.save_state()
        try:
            self._restore(state)
        except DAMAGE as error:
            if self.save_state() != before:
                self._restore(before)
            if isinstance(error, InputError):
                raise
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(f"This is not a whole saved state: {cause}. Give what save_state returned.") from None

    def _memory(self) -> Memory:
        """What a method carries from one sample to the next, in the model's units. It extends this, and `_recall`."""
        return Memory(inputs=self._known)

    def _recall(self, memory: Memory) -> None:
        if (inputs := memory.array("inputs", self._known.size)) is None:
            raise KeyError("inputs")
        self._known[:] = inputs

    def _identity(self) -> dict[str, object]:
        names = {
            "states": names_of(self.model.estimated),
            "inputs": self.inputs,
            "move": self.move,
            "track": self.track,
        }
        identity = {"method": type(self).__name__, "model": self.model.name, "dt": float(self.dt)}
        return identity | {key: list(each) for key, each in names.items()}

    def _restore(self, text: str | bytes) -> None:
        state = SavedState.read(text, self._identity())
        self._recall(state.memory)
        constructed: dict[str, Any] = {
            name: self.track[name].aim for name in self._changed_setpoints if name in self.track
        }
        self._changed_setpoints = state.setpoints
        self._task.change_setpoints(constructed | state.setpoints)
        self._sample, self.status = state.sample, state.status
        for ours, saved in ((self.failures, state.failures), (self.warnings, state.warnings)):
            ours.clear()
            ours.update(saved)

    def _allowed(self, wanted: np.ndarray, before: np.ndarray) -> np.ndarray:
        return allowed(wanted, before, self._task.lower, self._task.upper, self._task.max_change)

    def _read(self, estimate: Mapping[str, float], names: Sequence[str]) -> np.ndarray:
        values = []
        if self.model.current_names and isinstance(estimate, Mapping):
            names = [name if name in estimate else former_name(name) for name in names]
        for name in names:
            try:
                values.append(estimate[name])
            except (KeyError, InputError):
                raise InputError(
                    f'The estimate has no "{name}", which this controller needs. Use an estimator on its model.'
                ) from None
        return self._finite(values, names)

    def _finite(self, values: list[float], names: Sequence[str]) -> np.ndarray:
        if not all(map(math.isfinite, values)):
            name = next(name for name, value in zip(names, values, strict=True) if not math.isfinite(value))
            raise NoMove(f"the estimate of {name} was not finite")
        return np.array(values, dtype=float)

    def _count(self, table: dict[str, Failure], cause: str) -> None:
        tally(table, cause, self._sample * self.dt)
