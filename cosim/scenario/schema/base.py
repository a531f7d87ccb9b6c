"""What every section of a scenario is made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetJsonSchemaHandler, PlainValidator, WithJsonSchema

_VALUE = {"type": ["number", "string", "boolean"]}
_PAIR = {"type": "array", "items": _VALUE, "minItems": 2, "maxItems": 2}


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


@dataclass(frozen=True)
class Shorthand(BeforeValidator):
    """A second way to write a key, as a value of these JSON types, which `func` turns into the first."""

    types: tuple[str, ...] = ("number", "string")

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": [*self.types]}]}


def short_for(key: str) -> Shorthand:
    """A bare value stands for a table with this one key."""
    return Shorthand(lambda value: value if isinstance(value, dict) else {key: value}, types=(*_VALUE["type"],))


Amount = Annotated[Any, PlainValidator(_amount), WithJsonSchema({"type": ["number", "string"]})]
Value = Annotated[Any, PlainValidator(_value), WithJsonSchema(_VALUE)]
Pair = Annotated[Any, PlainValidator(_pair), WithJsonSchema(_PAIR)]
Values = Annotated[
    Any,
    PlainValidator(lambda v: [_value(each) for each in v] if isinstance(v, list) else _value(v)),
    WithJsonSchema({"anyOf": [_VALUE, {"type": "array", "items": _VALUE}]}),
]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """The text below each key is for the manual and the JSON Schema, which `python -m manual.schema` writes."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def _one_of(self, *keys: str) -> Self:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            both = f", not both {given[0]} and {given[1]}" if given else ""
            raise ValueError(f"give one of the keys {', '.join(keys)}{both}")
        return self
