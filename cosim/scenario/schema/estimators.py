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
    """The guess. By default the model's start."""
    factor: Amount | None = None
    """In place of `value`: this many times the model's start."""
    std: Amount | None = None
    """How wrong the guess may be, as a standard deviation."""
    relative: bool = False
    """Whether `std` is a share of the state's size."""

    @model_validator(mode="after")
    def _is_plain(self) -> Self:
        if self.relative and self.std is None:
            raise ValueError("relative goes with std. For a share of the model's start, give factor")
        return self if self.value is None else self._one_of("value", "factor")


class ProcessNoiseSpec(JointNoiseSpec):
    relative: bool = False
    """Whether the amounts are shares of the state's size."""


class InputNoiseSpec(Section):
    std: Amount
    """The standard deviation of the error."""
    correlation: Amount = 0.0
    """The time constant over which the error lasts."""
    relative: bool = False
    """Whether the error is a share of the told value."""


class EstimatorSpec(ModelSpec):
    """The method's own keys stand beside these, and are checked against its constructor."""

    model_config = ConfigDict(extra="allow")

    method: str
    """The estimation method."""
    map: dict[str, str] = {}
    """The scenario's names to those of this estimator's model."""
    initial: dict[str, Annotated[GuessSpec, short_for("value")]] = {}
    """The first guess of a state or an unknown."""
    process_noise: dict[str, ProcessNoiseSpec] = {}  # type: ignore[assignment]
    """The noise that it assumes on each state, for one sample."""
    input_noise: dict[str, InputNoiseSpec] = {}
    """How far the plant's inputs are from what it is told."""
    unknown: dict[str, JointNoiseSpec] = {}
    """Inputs or parameters to estimate. The noise is the step of a random walk; `std = 0` is a constant."""
    bounds: dict[str, Pair] = {}
    """`[min, max]` of a state or an unknown, in place of the model's."""
    sensors: list[str] | None = None
    """The names of those that it reads. By default all."""
    sensor_noise: dict[str, JointNoiseSpec] = {}
    """The noise that it assumes, in place of each sensor's own."""
    gate: Annotated[float, Field(gt=0)] | None = None
    """Reject a reading this many standard deviations from its prediction."""
    exclude_faulty: bool | None = None
    """Leave a sensor out while the sensor monitor finds it faulty."""

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        return self._one_of("model", "fmu") if self.model or self.fmu else self
