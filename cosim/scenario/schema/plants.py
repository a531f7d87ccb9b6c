"""The keys of a plant."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, WithJsonSchema, model_validator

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
    """A Modelica class."""
    source: Annotated[Any, PlainValidator(_sources), WithJsonSchema({"type": ["string", "array"]})] = None
    """The package folder or `.mo` file that holds the model, or a list of that and its libraries."""
    fmu: str | None = None
    """An FMU, or for a plant an SSP system."""
    parameters: dict[str, Values] = {}
    """Values of parameters. A list sets an array."""
    process_noise: dict[str, JointNoiseSpec] = {}
    """Noise that is added to the states after each sample."""

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source,) if isinstance(self.source, str) else self.source or ()


class PlantSpec(ModelSpec):
    saturate: dict[str, Pair] = {}
    """`[min, max]` of a state, applied after the process noise."""
    interface: Literal["auto", "co-simulation", "model-exchange"] = "auto"
    """The FMI interface through which the FMU is run."""
    timeout: Amount = 60.0
    """How long one call into a foreign FMU may take."""
    step: Amount | None = None
    """How often coupled units, or an SSP system's components, exchange values."""

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        return self if self.model and self.fmu else self._one_of("model", "fmu")
