"""The keys of noise, sensors and input signals."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.scenario.schema.base import Amount, Pair, Section, Share, Shorthand, Value, short_for


class ComponentSpec(Section):
    weight: Annotated[float, Field(gt=0)]
    """The component's weight in the mixture."""
    mean: Amount = 0.0
    """Its mean."""
    std: Amount
    """Its standard deviation."""


class FittedNoiseSpec(Section):
    csv: str
    """A table of samples."""
    column: str
    """The column that holds them."""
    components: Annotated[int, Field(ge=1)] = 3
    """How many Gaussians to fit."""


class NoiseSpec(Section):
    std: Amount | None = None
    """The standard deviation of a Gaussian noise, for one sample."""
    mean: Amount | None = None
    """The mean of that Gaussian."""
    uniform: Pair | None = None
    """`[low, high]` of a uniform noise."""
    mixture: Annotated[list[ComponentSpec], Field(min_length=1)] | None = None
    """The components of a Gaussian mixture."""
    fit: FittedNoiseSpec | None = None
    """A Gaussian mixture that is fitted to samples."""
    schedule: Annotated[list[PeriodSpec], Field(min_length=1)] | None = None
    """Noises that follow one another in time."""
    min: Amount | None = None
    """Truncate the noise below this."""
    max: Amount | None = None
    """Truncate the noise above this."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.mean is not None and self.std is None:
            raise ValueError("mean goes with std")
        return self._one_of("std", "uniform", "mixture", "fit", "schedule")


class PeriodSpec(NoiseSpec):
    start: Amount = 0.0
    """The time from which this noise holds."""


class OutlierSpec(NoiseSpec):
    rate: Share
    """The share of the readings that get this further noise."""


class JointNoiseSpec(NoiseSpec):
    """A noise that may be correlated with others of its table."""

    correlation: dict[str, Annotated[float, Field(ge=-1, le=1)]] = {}
    """The correlation with other Gaussian noises of this table, by name."""
    covariance: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}
    """The covariance with other Gaussian noises of this table, by name."""


class FaultSpec(Section):
    kind: Literal["frozen", "jump", "drift", "noisy"]
    """What goes wrong."""
    start: Amount
    """When it begins."""
    end: Amount | None = None
    """When it ends. By default never."""
    size: Amount | None = None
    """How large it is. `frozen` takes none."""

    @model_validator(mode="after")
    def _has_its_size(self) -> Self:
        if (self.size is None) != (self.kind == "frozen"):
            raise ValueError("frozen takes no size" if self.kind == "frozen" else f"{self.kind} needs a size")
        return self


class SensorSpec(JointNoiseSpec):
    every: Amount | None = None
    """The time between readings, a whole number of samples."""
    delay: Annotated[Pair, Shorthand(lambda v: v if isinstance(v, list) else [v, v])] = [0.0, 0.0]
    """How late a reading arrives: a time, or `[shortest, longest]` for a random one."""
    dropout: Share = 0.0
    """The share of the readings that are lost."""
    gain: Annotated[float, Field(allow_inf_nan=False)] = 1.0
    """The factor on the true value."""
    bias: Amount = 0.0
    """What is added to each reading."""
    drift: Amount = 0.0
    """What is added to the reading for each second since the start."""
    quantisation: Amount = 0.0
    """The step to which readings are rounded."""
    outliers: OutlierSpec | None = None
    """Further noise on a share of the readings."""
    faults: list[FaultSpec] | None = None
    """Times at which the sensor freezes, jumps, drifts or turns noisy."""
    wrap: Annotated[Pair, Shorthand(lambda v: v if isinstance(v, list) else [0, v])] | None = None
    """For an angle or a counter that rolls over: its period, or the range of its readings."""


class SineSpec(Section):
    mean: Amount | None = None
    """By default, the input's own default."""
    amplitude: Amount
    """Half the swing."""
    period: Amount
    """The time of one cycle."""
    phase: Amount = 0.0
    """The angle at time 0."""


class RandomSpec(NoiseSpec):
    every: Amount | None = None
    """How long each draw holds."""
    correlation: Amount = 0.0
    """The time constant of a first-order process."""


class SignalSpec(Section):
    constant: Value | None = None
    """One value throughout."""
    steps: Annotated[list[Pair], Field(min_length=1)] | None = None
    """`[time, value]` pairs. Each value holds until the next time."""
    ramp: Annotated[list[Pair], Field(min_length=2)] | None = None
    """`[time, value]` pairs, joined by straight lines."""
    sine: SineSpec | None = None
    """A sine wave."""
    random: RandomSpec | None = None
    """Random draws."""
    csv: str | None = None
    """A table with a `time` column."""
    column: str | None = None
    """The table's column. By default the input's name."""
    interpolate: bool = False
    """Whether the table's rows are joined by straight lines."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.csv is None and (self.column is not None or self.interpolate):
            raise ValueError("column and interpolate go with csv")
        return self._one_of("constant", "steps", "ramp", "sine", "random", "csv")


Signal = Annotated[SignalSpec, short_for("constant")]


class DisturbanceSpec(SignalSpec):
    relative: bool = False
    """Whether the plant gets (1 + this) times what estimators are told."""


Disturbance = Annotated[DisturbanceSpec, short_for("constant")]
