"""One plant interface over FMI 1, 2 and 3, Co-Simulation and Model Exchange. See docs/fmi.md.

`describe` reads an FMU without loading it. `open_plant` and `fmu_model` hand it to a `host`, which is this process or a
child. There a guest, `simulation` or `blackbox.evaluator`, drives it through `bindings`.
"""

import os
from pathlib import Path
from typing import Any

from cosim.fmi.description import Description
from cosim.fmi.description_reader import describe_fmu
from cosim.fmi.errors import PlantStopped
from cosim.fmi.plant import Plant, open_plant
from cosim.fmi.setup import Setup
from cosim.fmi.variables import BaseUnit, FmuVariable

__all__ = [
    "BaseUnit",
    "Description",
    "FmuVariable",
    "Plant",
    "PlantStopped",
    "Setup",
    "describe",
    "fmu_model",
    "open_plant",
]


def describe(path: str | os.PathLike[str]) -> Description:
    """Check the archive of an FMU or an SSP system, and read its description."""
    if Path(path).suffix.lower() in (".ssp", ".ssd"):
        from cosim.fmi.ssp.reader import describe_system

        return describe_system(Path(path))
    return describe_fmu(Path(path))


def __getattr__(name: str) -> Any:
    # Only an estimator's model needs CasADi.
    if name == "fmu_model":
        from cosim.fmi.blackbox.model import fmu_model

        return fmu_model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
