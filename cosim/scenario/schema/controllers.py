"""The keys of a controller."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from cosim.scenario.schema.base import Amount, Section, short_for
from cosim.scenario.schema.signals import Signal

Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class TrackSpec(Section):
    setpoint: Signal | None = None
    """The set-point: a constant or any signal."""
    zone: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None = None
    """In place of a set-point: `[min, max]`, within which there is no error."""
    weight: Weight | None = None
    """An error costs `weight` times the square of error / `per`."""
    per: Amount | None = None
    """The error that costs `weight`."""


class MoveSpec(Section):
    min: Amount = -math.inf
    """The lower bound. By default the model's."""
    max: Amount = math.inf
    """The upper bound. By default the model's."""
    max_change: Amount | None = None
    """The largest change from one sample to the next."""
    weight: Weight | None = None
    """A change costs `weight` times the square of change / `per`."""
    per: Amount | None = None
    """The change that costs `weight`."""


class LimitSpec(Section):
    min: Amount = -math.inf
    """The lower limit."""
    max: Amount = math.inf
    """The upper limit."""
    hard: bool = False
    """Whether a plan that breaks it counts as no plan."""
    probability: float | None = None
    """A chance constraint: how often the plant itself is to keep the limit."""


class ControllerSpec(Section):
    """The method's own keys stand beside these, and are checked against its constructor."""

    model_config = ConfigDict(extra="allow")

    method: str | None = None
    """The control method. It is left out for a controller that is given from Python."""
    estimator: str | None = None
    """Whose estimate it acts on. By default the first."""
    acts_on: Literal["estimate", "sensor"] | None = None
    """Whether a `pi` acts on the estimate, or on the newest reading."""
    track: dict[str, Annotated[TrackSpec, short_for("setpoint")]] = {}
    """Variables with their set-points."""
    maximize: str | None = None
    """A variable of the model to maximise, such as a profit."""
    move: Annotated[dict[str, MoveSpec], Field(min_length=1)]
    """The inputs that it sets."""
    limits: dict[str, LimitSpec] = {}
    """Variables to keep within a range."""
    forecast: list[str] = []
    """Known inputs whose future the plan sees."""
    deadline: Amount | None = None
    """The longest that a solve may take, by the wall clock."""
