"""The keys of noise, sensors and input signals."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.scenario.schema.base import Amount, Pair, Section, Share, Value, short_for


class ComponentSpec(Section):
    weight: Annotated[float, Field(gt=0)]
    mean: Amount = 0.0
    std: Amount


class FittedNoiseSpec(Section):
    csv: str
    column: str
    components: Annotated[int, Field(ge=1)] = 3


class NoiseSpec(Section):
    std: Amount | None = None
    mean: Amount | None = None
    uniform: Pair | None = None
    mixture: Annotated[list[ComponentSpec], Field(min_length=1)] | None = None
    fit: FittedNoiseSpec | None = None
    schedule: Annotated[list[PeriodSpec], Field(min_length=1)] | None = None
    min: Amount | None = None
    max: Amount | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.mean is not None and self.std is None:
            raise ValueError("mean goes with std")
        return self._one_of("std", "uniform", "mixture", "fit", "schedule")


class PeriodSpec(NoiseSpec):
    start: Amount = 0.0


class OutlierSpec(NoiseSpec):
    rate: Share


class JointNoiseSpec(NoiseSpec):
    """A noise that may be correlated with others of its table."""

    correlation: dict[str, Annotated[float, Field(ge=-1, le=1)]] = {}
    covariance: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}


class FaultSpec(Section):
    kind: Literal["frozen", "jump", "drift", "noisy"]
    start: Amount
    end: Amount | None = None
    size: Amount | None = None

    @model_validator(mode="after")
    def _has_its_size(self) -> Self:
        if (self.size is None) != (self.kind == "frozen"):
            raise ValueError("frozen takes no size" if self.kind == "frozen" else f"{self.kind} needs a size")
        return self


class SensorSpec(JointNoiseSpec):
    every: Amount | None = None
    delay: Annotated[Pair, BeforeValidator(lambda v: v if isinstance(v, list) else [v, v])] = [0.0, 0.0]
    dropout: Share = 0.0
    gain: Annotated[float, Field(allow_inf_nan=False)] = 1.0
    bias: Amount = 0.0
    drift: Amount = 0.0
    quantisation: Amount = 0.0
    outliers: OutlierSpec | None = None
    faults: list[FaultSpec] | None = None
    wrap: Annotated[Pair, BeforeValidator(lambda v: v if isinstance(v, list) else [0, v])] | None = None


class SineSpec(Section):
    mean: Amount | None = None
    amplitude: Amount
    period: Amount
    phase: Amount = 0.0


class RandomSpec(NoiseSpec):
    every: Amount | None = None
    correlation: Amount = 0.0


class SignalSpec(Section):
    constant: Value | None = None
    steps: Annotated[list[Pair], Field(min_length=1)] | None = None
    ramp: Annotated[list[Pair], Field(min_length=2)] | None = None
    sine: SineSpec | None = None
    random: RandomSpec | None = None
    csv: str | None = None
    column: str | None = None
    interpolate: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.csv is None and (self.column is not None or self.interpolate):
            raise ValueError("column and interpolate go with csv")
        return self._one_of("constant", "steps", "ramp", "sine", "random", "csv")


Signal = Annotated[SignalSpec, short_for("constant")]


class DisturbanceSpec(SignalSpec):
    relative: bool = False


Disturbance = Annotated[DisturbanceSpec, short_for("constant")]
