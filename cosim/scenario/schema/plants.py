"""The keys of a plant."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from cosim.scenario.schema.base import Amount, Pair, Section, Values
from cosim.scenario.schema.signals import NoiseSpec


class ModelSpec(Section):
    model: str | None = None
    source: str | None = None
    fmu: str | None = None
    parameters: dict[str, Values] = {}
    process_noise: dict[str, NoiseSpec] = {}


class PlantSpec(ModelSpec):
    saturate: dict[str, Pair] = {}
    interface: Literal["auto", "co-simulation", "model-exchange"] = "auto"
    timeout: Amount = 60.0

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        return self if self.model and self.fmu else self._one_of("model", "fmu")


class CoupledPlantSpec(PlantSpec):
    step: Amount | None = None
