"""Co-simulation of Modelica plants with estimators. The names in `__all__` are public; the modules are not."""

from pyest.lazy import importer

_HOMES = {
    "InputError": "pyest.errors",
    "PlantError": ".errors",
    "RunError": ".errors",
    "Result": ".studies.result",
    "analyze": ".studies.analysis.study",
    "build": ".compilers",
    "estimate": ".studies.logs.estimate",
    "export": ".studies.export.study",
    "fit": ".studies.logs.fit",
    "inspect": ".studies.targets",
    "list_models": ".compilers",
    "list_scenarios": ".scenario.loading",
    "load_model": ".compilers",
    "new_scenario": ".studies.new",
    "run": ".studies.run",
    "simulate": ".studies.simulate",
    "validate": ".studies.validation.study",
}
__all__ = sorted(_HOMES)
__getattr__ = importer(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
