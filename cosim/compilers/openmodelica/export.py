"""A model's FMU, as OpenModelica exports it."""

import re
import xml.etree.ElementTree as ET
import zipfile
from pathlib import Path

from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.openmodelica.script import running
from cosim.compilers.source.limits import check_size
from cosim.compilers.source.selection import Selection
from cosim.compilers.source.subscripts import short_subscripts
from cosim.compilers.source.variables import SourceVariables
from pyest.former_names import former_name

# Its CVODE takes the tolerance from the annotation alone, and its own default is looser than the builtin compiler's.
_TOLERANCE = 1e-8
# The default solver is one Euler step for each communication step. Directional derivatives stay off: with them, omc
# writes C that does not compile for a model with linear loops.
_OPTIONS = "--fmiFlags=s:cvode"
_DESCRIPTION = "modelDescription.xml"


def export(omc: Installation, selection: Selection, target: Path) -> None:
    check_size(selection.instance)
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
        _copy_as_declared(folder / f"{identifier}.fmu", target, SourceVariables(selection.instance))


def _copy_as_declared(fmu: Path, target: Path, source: SourceVariables) -> None:
    """omc names an element `C[Site.Zone.south]`, and misses a difference of temperature whose type inherits that."""
    with zipfile.ZipFile(fmu) as old, zipfile.ZipFile(target, "w") as new:
        root = ET.fromstring(old.read(_DESCRIPTION))
        for variable in root.iterfind("ModelVariables/ScalarVariable"):
            variable.set("name", name := short_subscripts(variable.get("name", "")))
            if (former := former_name(source.spelling(name)[0])) != name and variable.find("Annotations") is None:
                tool = ET.SubElement(ET.SubElement(variable, "Annotations"), "Tool", name="plantloop")
                ET.SubElement(tool, "Formerly", name=former)
            for real in variable.iterfind("Real"):
                if source.is_difference(name, real.get("unit", "")):
                    real.set("relativeQuantity", "true")
        description = ET.tostring(root, encoding="UTF-8", xml_declaration=True)
        for entry in old.infolist():
            new.writestr(entry, description if entry.filename == _DESCRIPTION else old.read(entry))
