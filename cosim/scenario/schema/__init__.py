"""The keys of a scenario file. Quantities stay as written until the model says what their units are."""

from cosim.scenario.schema.estimators import EstimatorSpec
from cosim.scenario.schema.plants import ModelSpec, PlantSpec
from cosim.scenario.schema.scenario import FORMAT, ScenarioSpec
from cosim.scenario.schema.signals import NoiseSpec, SensorSpec, SignalSpec

__all__ = ["FORMAT", "EstimatorSpec", "ModelSpec", "NoiseSpec", "PlantSpec", "ScenarioSpec", "SensorSpec", "SignalSpec"]
