"""An estimator, and perhaps its controller, as an FMU: the C shell, with what it is compiled around."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from cosim.compilers.fingerprint import guid_of
from cosim.compilers.fmu import c_text
from cosim.compilers.fmu.description import ModelDescription
from cosim.compilers.fmu.packaging import COMMON_CAPABILITIES, c_files, pack
from cosim.studies.export.controller import Deployed, add_controller
from cosim.studies.export.estimator import add_estimator
from cosim.studies.export.interface import entries
from cosim.studies.export.parts import Parts
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of

_SHELL = Path(__file__).parent / "shell"


def write_fmu(
    estimator: RecursiveEstimator, record: Sequence[str], name: str, target: Path, deployed: Deployed | None = None
) -> None:
    """`record` names the variables whose estimates are its outputs."""
    driver, parts = driver_of(estimator), Parts()
    parts.sizes = dict.fromkeys(["N_MOVES", "N_TRACKED", "HORIZON", "N_PREVIEWED", "N_FORECAST", "N_PLAN"], 0)
    add_estimator(parts, driver, record)
    what = type(estimator).__name__
    if deployed:
        add_controller(parts, deployed, driver)
        what = f"{type(deployed.controller).__name__} with {what}"
    variables = entries(estimator, record, deployed)
    parts.sizes["N_SENSORS"] = len(deployed.sensors(driver) if deployed else driver.sensors)
    parts.tables["char *const names"] = [entry.variable.name for entry in variables]
    parts.tables["double starts"] = [float(entry.variable.start) for entry in variables]

    sources = parts.files() | c_files(_SHELL)
    guid = guid_of(name, *sources.values())
    sources["sizes.h"] += c_text.defines({"GUID": guid})
    description = ModelDescription(
        # The name also becomes a prefix in C.
        name=name if re.match("[A-Za-z]", name) else f"estimator.{name}",
        guid=guid,
        tool=f"Plantloop {version('plantloop')}",
        entries=variables,
        description=f"{what} on {estimator.model.name}, sampled every {estimator.dt:g} s",
        experiment={"StartTime": 0.0, "Interval": float(estimator.dt)},
        capabilities=COMMON_CAPABILITIES,
    )
    pack(description, sources, target, optimise=1)
