"""A controller, ours or a user's, as the master drives it. It is never handed the truth, and never trusted."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cosim.master.estimation import Port, Wired
from pyest.controllers.base import ModelController
from pyest.controllers.protocol import Controller
from pyest.controllers.task import Limit, Move, allowed
from pyest.errors import InputError, did_you_mean
from pyest.failures import Failure, tally
from pyest.former_names import ByEitherName, current_name

CONSTANT, BEST_CONSTANT = "constant", "best-constant"


@dataclass(frozen=True)
class Goal:
    """What a controller is asked for, in the scenario's names and units. A set-point has a value for each sample."""

    setpoints: Mapping[str, np.ndarray]
    weights: Mapping[str, float]
    move: Mapping[str, Move]
    limits: Mapping[str, Limit]
    maximize: str | None
    zones: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # the set-point of each is its middle

    def error(self, name: str, values: np.ndarray) -> np.ndarray:
        """Of a tracked variable, from the first sample on."""
        return values - (values.clip(*self.zones[name]) if name in self.zones else self.setpoints[name][: len(values)])

    @property
    def signals(self) -> list[str]:
        return list(dict.fromkeys([*filter(None, [self.maximize]), *self.setpoints, *self.limits, *self.move]))


@dataclass(frozen=True)
class Loop:
    """One closed loop. Its controller acts on the estimator named `estimator`, and the others look on."""

    controller: ControllerInLoop
    estimator: str
    estimators: Mapping[str, Wired]


@dataclass(frozen=True)
class Control:
    """`goal` scores every loop, and `first` has each moved input at t = 0.

    Of a moved input in `gains`, the plant gets that many times what was asked for.
    """

    goal: Goal
    loops: Mapping[str, Loop]
    first: Mapping[str, float]
    gains: Mapping[str, np.ndarray]


@dataclass
class ControllerInLoop:
    """`inputs` has the controller's name for each input that it is told or moves.

    `view` has the estimator's name for each signal, where the controller does not share that estimator's model.
    `feedback` has the controller's name for each tracked variable, if it acts on their sensors instead.
    """

    controller: Controller
    method: str
    goal: Goal
    inputs: Mapping[str, Port]
    view: Mapping[str, Port] | None = None
    feedback: Mapping[str, Port] | None = None
    seconds: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not callable(getattr(self.controller, "act", None)):
            raise InputError(f"a controller needs a method act(), and {type(self.controller).__name__} has none.")
        ours = self.controller if isinstance(self.controller, ModelController) else None
        self.failures: dict[str, Failure] = ours.failures if ours else {}
        self.warnings: dict[str, Failure] = ours.warnings if ours else {}
        self._keywords = () if ours else inspect.signature(self.controller.act).parameters
        self._ports = [self.inputs[name] for name in self.goal.move]
        self._lower, self._upper, self._change = np.array(
            [(move.min, move.max, move.max_change) for move in self.goal.move.values()]
        ).T

    @property
    def reads_sensors(self) -> bool:
        """Whether `act` takes the newest readings in place of an estimate."""
        return self.feedback is not None

    def prepare(self, samples: int) -> None:
        if isinstance(self.controller, ModelController):
            self.controller.prepare(samples)

    def act(self, sample: int, time: float, estimate: Mapping[str, float], told: Mapping[str, float]) -> np.ndarray:
        """The moved inputs, finite and within their bounds. `told` has them as they were last set."""
        inputs = {port.name: port.conversion(told[name]) for name, port in self.inputs.items() if name in told}
        more: dict[str, Any] = {"time": time} if "time" in self._keywords else {}
        if "setpoints" in self._keywords:
            more["setpoints"] = ByEitherName((name, float(at[sample])) for name, at in self.goal.setpoints.items())
        shown = estimate if self.view is None else _View(estimate, self.view)
        if self.feedback is not None:  # until a sensor's first reading there is no error to act on
            wanted_now = {name: float(values[sample]) for name, values in self.goal.setpoints.items()}
            shown = {port.name: port.conversion((wanted_now | {**estimate})[n]) for n, port in self.feedback.items()}
        began = perf_counter()
        answer = self.controller.act(shown, ByEitherName(inputs), **more)
        self.seconds.append(perf_counter() - began)

        before = np.array([told[name] for name in self.goal.move]).clip(self._lower, self._upper)
        wanted = before.copy()
        for i, (port, value) in enumerate(zip(self._ports, self._values(answer), strict=True)):
            if value is not None and math.isfinite(value):
                wanted[i] = (value - port.conversion.offset) / port.conversion.factor
            elif value is not None:
                cause = f"its value for {port.name} was not finite, so that input was held"
                tally(self.failures, cause, time)
        return allowed(wanted, before, self._lower, self._upper, self._change)

    def _values(self, answer: Any) -> list[float | None]:
        names = [port.name for port in self._ports]
        try:
            values = {current_name(name, names): float(value) for name, value in answer.items()}
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f'act() must return numbers by name, such as {{"{names[0]}": 1.0}}, not {answer!r}.'
            ) from None
        for name in values.keys() - set(names):
            raise InputError(f'act() returned "{name}", which is not under move.{did_you_mean(str(name), names)}')
        return [values.get(name) for name in names]


class _View(Mapping[str, float]):
    """An estimate in the scenario's names and units."""

    def __init__(self, estimate: Any, ports: Mapping[str, Port]) -> None:
        self._estimate, self._ports = estimate, ports

    def __getitem__(self, name: str) -> float:
        port = self._ports[current_name(name, self._ports)]
        return port.conversion.inverse(self._estimate[port.name])

    def std(self, name: str) -> float:
        port = self._ports[current_name(name, self._ports)]
        return self._estimate.std(port.name) / abs(port.conversion.factor)

    def __iter__(self) -> Iterator[str]:
        return iter(self._ports)

    def __len__(self) -> int:
        return len(self._ports)
