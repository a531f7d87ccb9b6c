"""MODEL_OR_FMU: a Modelica class, or the file of an FMU or an SSP system."""

import os
from pathlib import Path

from cosim.compilers.source.files import Source, paths_of
from cosim.compilers.source.selection import require_class_name
from cosim.files import PathText
from cosim.fmi import Description
from cosim.scenario.schema import ModelSpec
from cosim.scenario.sources import Sources
from pyest.errors import InputError


def model_spec(model_or_fmu: PathText, source: Source) -> ModelSpec:
    """The keys that would name it in a scenario."""
    if not isinstance(model_or_fmu, str | os.PathLike):
        raise InputError(f"Give a Modelica class's name or an FMU's path, not a {type(model_or_fmu).__name__}.")
    text = os.fspath(model_or_fmu)
    if text.endswith(".mo"):
        require_class_name(text)
    # Path.is_file would raise on a name that is too long.
    if text.lower().endswith((".fmu", ".ssp")) or len(Path(text).parts) > 1 or os.path.isfile(text):  # noqa: PTH113
        if paths_of(source):
            raise InputError(f"{text}: an FMU needs no Modelica source. Leave the source out.")
        return ModelSpec(fmu=text)
    return ModelSpec(model=text, source=[os.fspath(path) for path in paths_of(source)] or None)


def inspect(model_or_fmu: PathText, *, source: Source = None, compiler: str = "auto") -> Description:
    """The `variables` and `capabilities` of a model or an FMU; `problem` says why it cannot run here, or is None.

    No binary is loaded. A Modelica model is built first.
    """
    return Sources(Path(), compiler).fmu(model_spec(model_or_fmu, source))
