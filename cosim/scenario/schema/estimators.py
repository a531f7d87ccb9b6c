"""The keys of an estimator."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from cosim.scenario.schema.base import Amount, Pair, Section, short_for
from cosim.scenario.schema.plants import ModelSpec
from cosim.scenario.schema.signals import (
    JointNoiseSpec,
    PeriodSpec,  # noqa: F401 (pydantic resolves the fields of a subclass of NoiseSpec here)
)


class GuessSpec(Section):
    value: Amount | None = None
    factor: Amount | None = None
    std: Amount | None = None
    relative: bool = False

    @model_validator(mode="after")
    def _is_plain(self) -> Self:
        if self.relative and self.std is None:
            raise ValueError("relative goes with std. For a share of the model's start, give factor")
        return self if self.value is None else self._one_of("value", "factor")


class ProcessNoiseSpec(JointNoiseSpec):
    relative: bool = False


class InputNoiseSpec(Section):
    std: Amount
    correlation: Amount = 0.0
    relative: bool = False


class EstimatorSpec(ModelSpec):
    """The method's own keys stand beside these, and are checked against its constructor."""

    model_config = ConfigDict(extra="allow")

    method: str
    map: dict[str, str] = {}
    initial: dict[str, Annotated[GuessSpec, short_for("value")]] = {}
    process_noise: dict[str, ProcessNoiseSpec] = {}  # type: ignore[assignment]
    input_noise: dict[str, InputNoiseSpec] = {}
    unknown: dict[str, JointNoiseSpec] = {}
    bounds: dict[str, Pair] = {}
    sensors: list[str] | None = None
    sensor_noise: dict[str, JointNoiseSpec] = {}
    gate: Annotated[float, Field(gt=0)] | None = None
    exclude_faulty: bool | None = None

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        return self._one_of("model", "fmu") if self.model or self.fmu else self
