"""The keys of [analyze]."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from cosim.scenario.schema.base import Amount, Section


class AnalysisSpec(Section):
    estimator: str | None = None
    """Whose model, unknowns and tuning to take. By default the first."""
    at: Amount | None = None
    """The operating point: `"steady"`, `"start"` or a time."""
    values: dict[str, Amount] = {}
    """Inputs to hold, parameters, and start values of states."""
    sets: dict[str, list[str]] = {}
    """More sets of sensors to judge, by name."""
    candidates: list[str] | None = None
    """What could be measured."""
    noise: dict[str, Amount] = {}
    """A sensor's standard deviation."""
    targets: Annotated[list[str], Field(min_length=1)] | None = None
    """What the best sets of sensors should estimate."""
    most: Annotated[int, Field(ge=1)] = 3
    """The size of the largest best set."""
    parameters: list[str] | None = None
    """The parameters, inputs, unknowns or states to step."""
    step: Amount = 0.2
    """The relative size of a step."""
    horizon: Amount | None = None
    """How long each response is followed."""
