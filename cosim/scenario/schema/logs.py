"""The keys of [data] and [fit]."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from cosim.scenario.schema.base import Amount, Section, Shorthand, short_for


class DataSpec(Section):
    columns: dict[str, str] = {}
    """The log's column for each signal."""
    units: dict[str, str] = {}
    """The unit of a signal whose column states none."""
    interpolate: list[str] = []
    """Logged inputs that vary linearly between rows. Others hold."""
    sample: Amount | None = None
    """The time between the rows of a log that has no times."""
    max_gap: Amount | None = None
    """The longest hole that does not start a new segment."""
    join: bool = True
    """Whether files that cover the same period are joined by time."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read a date such as 01/02/2026."""
    time_zone: str | None = None
    """The zone of local timestamps, such as `"Europe/Berlin"`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    missing: list[str] = []
    """Further texts that stand for no value."""
    good: list[str] = []
    """The qualities that are good."""
    encoding: str = "cp1252"
    """The encoding of a file that is neither UTF-8 nor UTF-16."""
    sheet: str | None = None
    """The sheet of a workbook."""


class FreeSpec(Section):
    value: Amount | None = None
    """The first guess."""
    std: Amount | None = None
    """A belief, before the data, that it is this near `value`."""
    min: Amount | None = None
    """The lower bound."""
    max: Amount | None = None
    """The upper bound."""
    per_log: bool = False
    """Whether each log has its own value."""


def _named(value: Any) -> Any:
    """A list of names stands for a table that says no more of them."""
    is_names = isinstance(value, list) and all(isinstance(name, str) for name in value)
    return {name: {} for name in value} if is_names else value


Free = Annotated[dict[str, Annotated[FreeSpec, short_for("value")]], Shorthand(_named, types=("array",))]


class FitSpec(Section):
    parameters: Free = {}
    """The parameters to fit: a table, or a list of names."""
    initial: Free | None = None
    """The states and unknowns whose first values are fitted. By default all."""
    criterion: Literal["auto", "simulation", "prediction"] = "auto"
    """Minimise the output error (`"simulation"`) or the prediction error."""
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None
    """How many points to search from."""
    robust: bool = True
    """Whether to set outliers aside."""
    holdout: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share at the end of each log that is only scored."""
