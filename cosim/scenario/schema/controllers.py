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
    zone: Annotated[list[Amount], Field(min_length=2, max_length=2)] | None = None
    weight: Weight | None = None
    per: Amount | None = None


class MoveSpec(Section):
    min: Amount = -math.inf
    max: Amount = math.inf
    max_change: Amount | None = None
    weight: Weight | None = None
    per: Amount | None = None


class LimitSpec(Section):
    min: Amount = -math.inf
    max: Amount = math.inf
    hard: bool = False
    probability: float | None = None


class ControllerSpec(Section):
    """The method's own keys stand beside these, and are checked against its constructor."""

    model_config = ConfigDict(extra="allow")

    method: str | None = None  # left out for a controller that is given from Python
    estimator: str | None = None
    acts_on: Literal["estimate", "sensor"] | None = None
    track: dict[str, Annotated[TrackSpec, short_for("setpoint")]] = {}
    maximize: str | None = None
    move: Annotated[dict[str, MoveSpec], Field(min_length=1)]
    limits: dict[str, LimitSpec] = {}
    forecast: list[str] = []
    deadline: Amount | None = None
