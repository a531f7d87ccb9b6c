"""A model's FMU, as OpenModelica exports it."""

import re
import shutil
from pathlib import Path

from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.openmodelica.script import running
from cosim.compilers.source.selection import Selection

# Its CVODE takes the tolerance from the annotation alone, and its own default is looser than the builtin compiler's.
_TOLERANCE = 1e-8
# The default solver is one Euler step for each communication step. Directional derivatives stay off: with them, omc
# writes C that does not compile for a model with linear loops.
_OPTIONS = "--fmiFlags=s:cvode"


def export(omc: Installation, selection: Selection, target: Path) -> None:
    model = selection.model.name
    identifier = re.sub(r"[^A-Za-z0-9]", "_", model)
    settings = {"Tolerance": _TOLERANCE} | selection.experiment
    experiment = ", ".join(f"{name} = {value!r}" for name, value in settings.items())
    commands = [
        f'setCommandLineOptions("{_OPTIONS}")',
        f"addClassAnnotation({model}, annotate = experiment({experiment}))",
        f'buildModelFMU({model}, version = "2.0", fmuType = "me_cs", fileNamePrefix = "{identifier}")',
    ]
    with running(omc, selection, commands, [f"{identifier}.fmu"]) as folder:
        shutil.copyfile(folder / f"{identifier}.fmu", target)
