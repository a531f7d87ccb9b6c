"""The keys of [data] and [fit]."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cosim.scenario.schema.base import Amount, Section, short_for


class DataSpec(Section):
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    interpolate: list[str] = []
    sample: Amount | None = None
    max_gap: Amount | None = None
    join: bool = True
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    time_zone: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: list[str] = []
    good: list[str] = []
    encoding: str = "cp1252"
    sheet: str | None = None


class FreeSpec(Section):
    value: Amount | None = None
    std: Amount | None = None
    min: Amount | None = None
    max: Amount | None = None
    per_log: bool = False


def _named(value: Any) -> Any:
    """A list of names stands for a table that says no more of them."""
    is_names = isinstance(value, list) and all(isinstance(name, str) for name in value)
    return {name: {} for name in value} if is_names else value


Free = Annotated[dict[str, Annotated[FreeSpec, short_for("value")]], BeforeValidator(_named)]


class FitSpec(Section):
    parameters: Free = {}
    initial: Free | None = None
    criterion: Literal["auto", "simulation", "prediction"] = "auto"
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None
    robust: bool = True
    holdout: Annotated[float, Field(ge=0, lt=1)] = 0.0
