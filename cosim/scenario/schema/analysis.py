"""The keys of [analyze]."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from cosim.scenario.schema.base import Amount, Section


class AnalysisSpec(Section):
    estimator: str | None = None
    at: Amount | None = None
    values: dict[str, Amount] = {}
    sets: dict[str, list[str]] = {}
    candidates: list[str] | None = None
    noise: dict[str, Amount] = {}
    targets: Annotated[list[str], Field(min_length=1)] | None = None
    most: Annotated[int, Field(ge=1)] = 3
    parameters: list[str] | None = None
    step: Amount = 0.2
    horizon: Amount | None = None
