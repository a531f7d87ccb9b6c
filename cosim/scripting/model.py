"""A Modelica model or an FMU as a `pyest.Model`."""

import os
from pathlib import Path

from cosim import compilers
from cosim.compilers.source.files import Source
from cosim.files import PathText
from pyest.errors import InputError
from pyest.models import Model


def load_model(model: PathText, *, source: Source = None, compiler: str = "auto", in_process: bool = False) -> Model:
    """A model as estimators and controllers use it.

    model: a Modelica class, whose equations give exact derivatives; or an FMU's file, which is used as a black box.
    source: package folders or `.mo` files. Without it, the class is bundled or in an installed library.
    compiler: who reads the Modelica: "openmodelica", "builtin", or "auto" for whichever can.
    in_process: run an FMU in this process, which is faster but dies with it.
    """
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model: must be a Modelica class's name or an FMU's path, not a {type(model).__name__}.")
    if Path(model).suffix.lower() not in (".fmu", ".ssp"):
        return compilers.load_model(os.fspath(model), source=source, compiler=compiler)
    if source:
        raise InputError(f"{os.fspath(model)}: an FMU needs no Modelica source. Leave the source out.")
    from cosim.fmi import describe, fmu_model

    return fmu_model(describe(Path(model).absolute()), isolate=not in_process)
