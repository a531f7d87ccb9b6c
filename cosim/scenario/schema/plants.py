"""The keys of a plant."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from cosim.scenario.schema.base import Amount, Pair, Section, Values
from cosim.scenario.schema.signals import JointNoiseSpec


def _sources(value: Any) -> Any:
    """Several become a tuple, so that they can be a key."""
    paths = value if isinstance(value, list | tuple) else [value]
    if value is not None and not (paths and all(isinstance(path, str) for path in paths)):
        raise ValueError('must be a path or a list of paths, such as ["Site", "libraries/Fittings"]')
    return tuple(paths) if len(paths) > 1 else paths[0]


class ModelSpec(Section):
    model: str | None = None
    source: Annotated[Any, PlainValidator(_sources)] = None
    fmu: str | None = None
    parameters: dict[str, Values] = {}
    process_noise: dict[str, JointNoiseSpec] = {}

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source,) if isinstance(self.source, str) else self.source or ()


class PlantSpec(ModelSpec):
    saturate: dict[str, Pair] = {}
    interface: Literal["auto", "co-simulation", "model-exchange"] = "auto"
    timeout: Amount = 60.0
    step: Amount | None = None

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        return self if self.model and self.fmu else self._one_of("model", "fmu")
