"""What every section of a scenario is made of."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator


def _amount(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError('must be a number, or a quantity such as "10 min"')
    return value


def _value(value: Any) -> Any:
    return value if isinstance(value, bool) else _amount(value)


def _pair(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("must be a pair, such as [0, 1]")
    return [_value(each) for each in value]


def short_for(key: str) -> BeforeValidator:
    """A bare value stands for a table with this one key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


Amount = Annotated[Any, PlainValidator(_amount)]
Value = Annotated[Any, PlainValidator(_value)]
Pair = Annotated[Any, PlainValidator(_pair)]
Values = Annotated[Any, PlainValidator(lambda v: [_value(each) for each in v] if isinstance(v, list) else _value(v))]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def _one_of(self, *keys: str) -> Self:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            both = f", not both {given[0]} and {given[1]}" if given else ""
            raise ValueError(f"give one of the keys {', '.join(keys)}{both}")
        return self
