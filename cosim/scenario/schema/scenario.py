"""The top-level keys."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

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
    """The version of this format."""
    description: str = ""
    """One line, for `cosim list` and the report."""
    stop: Amount
    """The length of the run."""
    sample: Amount
    """The sample time. Samples fall at 0, `sample`, 2 `sample`, ... up to `stop`."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Every random stream derives from it and from the signal's name."""
    compile: Annotated[Any, PlainValidator(_compile), WithJsonSchema({"enum": [True, False, "auto"]})] = "auto"
    """Whether to compile estimators and controllers to C. `"auto"` does so on a long run."""
    score_from: Amount = 0.0
    """Errors before this time are not scored."""
    focus: list[str] = []
    """The signals of the printed table and of the top of the report."""
    record: list[str] = []
    """Variables to record and estimate beyond the states, outputs, inputs and unknowns."""
    plant: PlantSpec | None = None
    """The true plant."""
    plants: Annotated[dict[str, PlantSpec], Field(min_length=1)] | None = None
    """In place of `plant`: units to couple, by name."""
    connections: dict[str, str] = {}
    """`"unit.input" = "other.variable"`, between the units of `plants`."""
    coupling: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"
    """The order in which coupled units step."""
    map: dict[str, str] = {}
    """The scenario's names to those of the plant's FMU."""
    inputs: dict[str, Signal] = {}
    """Signals that drive the plant, and that estimators are told."""
    disturbances: dict[str, Disturbance] = {}
    """Signals that drive the plant, and that estimators are not told."""
    sensors: dict[str, SensorSpec] = {}
    """What is measured, by the plant's variable."""
    estimators: dict[str, EstimatorSpec] = {}
    """Estimators by name. They run side by side on the same readings."""
    data: DataSpec | None = None
    """How `cosim estimate` and `cosim fit` read a log."""
    live: LiveSpec | None = None
    """The OPC UA server and nodes of `cosim live`."""
    fit: FitSpec | None = None
    """What `cosim fit` fits."""
    analyze: AnalysisSpec | None = None
    """The options of `cosim analyze`."""
    controllers: dict[str, ControllerSpec] = {}
    """Controllers by name. Each gets a closed loop of its own."""
    validate: ValidationSpec | None = None  # type: ignore[assignment]
    """The Monte Carlo study of `cosim validate`, and the limits of its checks."""

    @model_validator(mode="after")
    def _has_a_plant(self) -> Self:
        if self.connections and self.plants is None:
            raise ValueError("[connections] joins the units of [plants.NAME], and there are none")
        return self._one_of("plant", "plants")
