"""The keys of a scenario file. Quantities stay as written until the model says what their units are."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

FORMAT = 1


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


def _compile(value: Any) -> Any:
    if not isinstance(value, bool) and value != "auto":
        raise ValueError('must be true, false or "auto"')
    return value


def _short_for(key: str) -> BeforeValidator:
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


class ComponentSpec(Section):
    weight: Annotated[float, Field(gt=0)]
    mean: Amount = 0.0
    std: Amount


class FitSpec(Section):
    csv: str
    column: str
    components: Annotated[int, Field(ge=1)] = 3


class NoiseSpec(Section):
    std: Amount | None = None
    mean: Amount | None = None
    uniform: Pair | None = None
    mixture: Annotated[list[ComponentSpec], Field(min_length=1)] | None = None
    fit: FitSpec | None = None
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


class SensorSpec(NoiseSpec):
    every: Amount | None = None
    delay: Annotated[Pair, BeforeValidator(lambda v: v if isinstance(v, list) else [v, v])] = [0.0, 0.0]
    dropout: Share = 0.0
    gain: Annotated[float, Field(allow_inf_nan=False)] = 1.0
    bias: Amount = 0.0
    drift: Amount = 0.0
    quantisation: Amount = 0.0
    outliers: OutlierSpec | None = None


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


Signal = Annotated[SignalSpec, _short_for("constant")]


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


class GuessSpec(Section):
    value: Amount | None = None
    std: Amount | None = None


class EstimatorSpec(ModelSpec):
    """The method's own keys stand beside these, and are checked against its constructor."""

    model_config = ConfigDict(extra="allow")

    method: str
    map: dict[str, str] = {}
    initial: dict[str, Annotated[GuessSpec, _short_for("value")]] = {}
    unknown: dict[str, NoiseSpec] = {}
    bounds: dict[str, Pair] = {}
    sensors: list[str] | None = None
    sensor_noise: dict[str, NoiseSpec] = {}
    gate: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        return self._one_of("model", "fmu") if self.model or self.fmu else self


class ScenarioSpec(Section):
    format: int = FORMAT
    description: str = ""
    stop: Amount
    sample: Amount
    seed: Annotated[int, Field(ge=0)] = 0
    compile: Annotated[Any, PlainValidator(_compile)] = "auto"
    score_from: Amount = 0.0
    focus: list[str] = []
    record: list[str] = []
    plant: PlantSpec | None = None
    plants: Annotated[dict[str, CoupledPlantSpec], Field(min_length=1)] | None = None
    connections: dict[str, str] = {}
    coupling: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"
    map: dict[str, str] = {}
    inputs: dict[str, Signal] = {}
    disturbances: dict[str, Signal] = {}
    sensors: dict[str, SensorSpec] = {}
    estimators: dict[str, EstimatorSpec] = {}

    @model_validator(mode="after")
    def _has_a_plant(self) -> Self:
        if self.connections and self.plants is None:
            raise ValueError("[connections] joins the units of [plants.NAME], and there are none")
        return self._one_of("plant", "plants")
