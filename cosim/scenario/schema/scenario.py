"""The top-level keys."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from cosim.scenario.schema.analysis import AnalysisSpec
from cosim.scenario.schema.base import Amount, Section
from cosim.scenario.schema.controllers import ControllerSpec
from cosim.scenario.schema.estimators import EstimatorSpec
from cosim.scenario.schema.live import LiveSpec
from cosim.scenario.schema.logs import DataSpec, FitSpec
from cosim.scenario.schema.plants import PlantSpec
from cosim.scenario.schema.signals import Disturbance, SensorSpec, Signal
from cosim.scenario.schema.validation import ValidationSpec

FORMAT = 1


def _compile(value: Any) -> Any:
    if not isinstance(value, bool) and value != "auto":
        raise ValueError('must be true, false or "auto"')
    return value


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
    plants: Annotated[dict[str, PlantSpec], Field(min_length=1)] | None = None
    connections: dict[str, str] = {}
    coupling: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"
    map: dict[str, str] = {}
    inputs: dict[str, Signal] = {}
    disturbances: dict[str, Disturbance] = {}
    sensors: dict[str, SensorSpec] = {}
    estimators: dict[str, EstimatorSpec] = {}
    data: DataSpec | None = None
    live: LiveSpec | None = None
    fit: FitSpec | None = None
    analyze: AnalysisSpec | None = None
    controllers: dict[str, ControllerSpec] = {}
    validate: ValidationSpec | None = None  # type: ignore[assignment]

    @model_validator(mode="after")
    def _has_a_plant(self) -> Self:
        if self.connections and self.plants is None:
            raise ValueError("[connections] joins the units of [plants.NAME], and there are none")
        return self._one_of("plant", "plants")
