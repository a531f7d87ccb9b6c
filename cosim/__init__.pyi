from .compilers import build, list_models
from .errors import InputError, PlantError, RunError
from .scenario.loading import list_scenarios
from .scripting.model import load_model
from .scripting.plant import open_plant
from .scripting.scenario import load_scenario
from .studies.analysis.study import analyze
from .studies.export.study import export
from .studies.fitting.study import fit
from .studies.logs.estimate import estimate
from .studies.model_or_fmu import inspect
from .studies.new import new_scenario
from .studies.result import Result
from .studies.run import run
from .studies.simulate import simulate
from .studies.validation.study import validate

__all__ = [
    "InputError",
    "PlantError",
    "Result",
    "RunError",
    "analyze",
    "build",
    "estimate",
    "export",
    "fit",
    "inspect",
    "list_models",
    "list_scenarios",
    "load_model",
    "load_scenario",
    "new_scenario",
    "open_plant",
    "run",
    "simulate",
    "validate",
]
